package detect_test

import (
	"sync"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func lastHour() detect.Span { return detect.Span{Since: time.Now().Add(-time.Hour)} }

func (s *site) person(subject, externalID string, span detect.Span) *person.History {
	s.t.Helper()
	s.check(s.store.Sync(s.t.Context()))
	var before int64
	if span.Through > 0 {
		before = span.Through + 1
	}
	question := s.draft(event.ViaHooks, recovery(subject, externalID, 0))
	fields := event.Fields{Subject: subject, Recovery: event.Recovery{ExternalID: externalID}}
	who, err := person.Load(s.t.Context(), s.store, s.env.ID, person.Question{Event: question, Fields: &fields, Before: before})
	s.check(err)
	return who
}

func (s *site) alertsAbout(subject, externalID, rule string, span detect.Span) int {
	s.t.Helper()
	return len(s.alertRefs(subject, externalID, rule, span))
}

func (s *site) alertRefs(subject, externalID, rule string, span detect.Span) []detect.AlertRef {
	s.t.Helper()
	alerts, err := s.service.Alerts(s.t.Context(), s.env, s.person(subject, externalID, span), rule, span)
	s.check(err)
	return alerts
}

func (s *site) recoveries(subject, externalID string, span detect.Span) int {
	s.t.Helper()
	return s.person(subject, externalID, span).Recoveries(span.Since)
}

// bothWays runs a check before the reader has seen the log, and again after.
func (s *site) bothWays(check func(when string)) {
	check("unread")
	s.detect()
	check("read")
}

func TestWhoThisPersonIs(t *testing.T) {
	t.Parallel()
	st := storetest.Open(t)
	for _, profile := range []settings.Profile{settings.Full, settings.Minimal} {
		s := siteOn(t, st, &settings.Environment{ID: string(profile), StoragePrivacy: profile})
		s.post(bodies(
			request{id: "1", status: fraud, subject: "s1", account: "Acct1", email: "Ada@example.com", externalID: "ext1"},
			request{id: "1", status: fraud, subject: "s1"},
			request{id: "2", account: "a2"}, request{id: "2", status: fraud},
			request{id: "3", status: fraud},
			request{id: "4", subject: "s4", account: "a4"}, request{id: "5", status: fraud, account: "a4"},
			request{id: "6", subject: "s4", account: "a6"},
			request{id: "7", subject: "s7", email: "eve@example.com"}, request{id: "8", status: fraud, subject: "s7"},
			request{id: "9", status: fraud},
			request{id: "10", subject: "innocent", account: "a10"},
		)...)
		s.post(`{"event_type":"share","subject":"s3","request":"3"}`)
		s.bothWays(func(when string) {
			for _, c := range []struct {
				why, subject, externalID string
				want                     int
			}{
				{"the subject", "s1", "", 1},
				{"the account id", "new", "Acct1", 1},
				{"the email address, in any case", "new", "ADA@example.com", 1},
				{"an external id", "new", "ext1", 1},
				{"all at once", "s1", "Acct1", 1},
				{"an earlier stage of the request", "new", "a2", 1},
				{"a share of the request", "s3", "", 1},
				{"the account of the subject's other request", "s4", "", 1},
				{"the subject of the account's other request", "new", "eve@example.com", 1},
				{"two people's frauds", "s1", "a2", 2},
				{"not two steps away", "new", "a6", 0},
				{"not an id in another case", "new", "acct1", 0},
				{"not empty values", "", "", 0},
				{"not someone else", "innocent", "a10", 0},
			} {
				if got := s.alertsAbout(c.subject, c.externalID, "fraud_rejection", lastHour()); got != c.want {
					t.Errorf("%s, %s, %s: %d alerts, want %d", profile, when, c.why, got, c.want)
				}
			}
		})
	}
}

func TestAlertsOfEveryKindOfKeyAreAboutThoseWhoCounted(t *testing.T) {
	t.Parallel()
	s := newSite(t, settings.Rule{Name: "revoked", When: `event.event_type == "reject"`, Key: "event.subject", Threshold: 1, Window: settings.Duration(day)})
	s.post(request{id: "earlier", subject: "earlier", phone: address, at: -2 * time.Hour}.body())
	s.post(times(6, func(i int) string { return request{id: name("r", i), subject: name("s", i), phone: address}.body() })...)
	s.post(times(3, func(i int) string { return request{id: name("u", i), status: unusable, account: "a"}.body() })...)
	s.post(recovery("sam", "", 0), recovery("sam", "", 0), recovery("sam", "", 0), recovery("kim", "", 0), `{"event_type":"reject","subject":"kim"}`)
	s.post(bodies(request{id: "f", status: fraud, phone: "203.0.113.1"}, request{id: "g", subject: "next", phone: "203.0.113.1"})...)
	s.bothWays(func(when string) {
		for _, c := range []struct {
			rule, subject, externalID string
			want                      int
		}{
			{"shared_address", "s0", "", 1}, // completed by the events of others
			{"shared_address", "s5", "", 1}, // came when the key had fired already
			{"shared_address", "earlier", "", 0},
			{"repeated_rejections", "", "a", 1},
			{"recovery_burst", "sam", "", 1},
			{"recovery_burst", "kim", "", 0},
			{"fraud_address_reuse", "next", "", 1},
			{"fraud_address_reuse", "s0", "", 0},
			{"fraud_rejection", "next", "", 0},
			{"revoked", "kim", "", 1},
			{"revoked", "sam", "", 0},
			{"source_silent", "sam", "", 0},
		} {
			if got := s.alertsAbout(c.subject, c.externalID, c.rule, lastHour()); got != c.want {
				t.Errorf("%s: %+v gives %d", when, c, got)
			}
		}
	})

	s.tune(
		settings.Rule{Name: "revoked", When: "false", Key: "event.request", Threshold: 1, Window: settings.Duration(day)},
		settings.Rule{Name: "recovery_burst", Enabled: new(false)},
	)
	if s.alertsAbout("kim", "", "revoked", lastHour()) != 1 || s.alertsAbout("sam", "", "recovery_burst", lastHour()) != 1 {
		t.Error("alerts stopped counting when their rule was edited or switched off")
	}
}

func TestABurstUnderAnotherNameOfTheAccountIsAboutThePerson(t *testing.T) {
	t.Parallel()
	s := newSite(t, settings.Rule{Name: "agent", When: "true", Key: "event.request.requester", Threshold: 1, Window: settings.Duration(day)})
	s.post(bodies(request{id: "1", account: "id", email: "sam@example.com"}, request{id: "2", agent: "a", email: "sam@example.com"})...)
	s.post(times(3, func(int) string { return recovery("", "sam@example.com", 0) })...)
	s.bothWays(func(when string) {
		if n := s.alertsAbout("", "id", "recovery_burst", lastHour()); n != 1 {
			t.Errorf("%s: %d bursts, want 1", when, n)
		}
		if n := s.alertsAbout("", "id", "agent", lastHour()); n != 1 {
			t.Errorf("%s: %d alerts of a request that only gives the account's email address, want 1", when, n)
		}
	})
}

func TestASpanBoundsAQuestion(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	first := s.post(request{id: "1", status: fraud, subject: "sam"}.body())[0].Seq
	decided := s.postVia(event.ViaLanyard, decision(true, "sam", ""))[0].Seq
	s.post(request{id: "2", status: fraud, subject: "sam"}.body())
	s.postVia(event.ViaLanyard, decision(true, "sam", ""))
	s.bothWays(func(when string) {
		for span, want := range map[detect.Span][2]int{
			{}:                                   {2, 2},
			{Through: first}:                     {1, 0},
			{Through: decided}:                   {1, 1},
			{Since: time.Now().Add(time.Minute)}: {0, 0},
		} {
			if got := [2]int{s.alertsAbout("sam", "", "fraud_rejection", span), s.recoveries("sam", "", span)}; got != want {
				t.Errorf("%s: %+v has %v alerts and recoveries, want %v", when, span, got, want)
			}
		}
	})
}

func TestRecoveriesCountsThePersonsAllowedOnes(t *testing.T) {
	t.Parallel()
	s := siteOn(t, storetest.Open(t), &settings.Environment{ID: "live", StoragePrivacy: settings.Minimal})
	s.post(request{id: "1", subject: "sam", account: "linked"}.body())
	s.postVia(event.ViaLanyard,
		decision(true, "sam", "Sam@example.com"), decision(true, "", "sam@example.com"), decision(false, "sam", ""),
		decision(true, "kim", "Id"), decision(true, "", ""))
	for who, want := range map[[2]string]int{
		{"sam", ""}: 1, {"sam", "SAM@example.com"}: 2, {"new", "linked"}: 1, {"new", "Id"}: 1, {"new", "id"}: 0, {"", ""}: 0,
	} {
		if got := s.recoveries(who[0], who[1], lastHour()); got != want {
			t.Errorf("%q has %d recoveries, want %d", who, got, want)
		}
	}
}

func TestAlertsAndDecisionsFromOutsideChangeNoAnswer(t *testing.T) {
	t.Parallel()
	s := newSite(t, settings.Rule{Name: "any", When: "true", Key: `"key"`, Threshold: 1, Window: settings.Duration(day)})
	const forged = `{"event_type":"alert","via":"lanyard","rule":"fraud_rejection","key":"r1","subject":"sam","request":"r1"}`
	for _, via := range []event.Via{event.ViaHooks, event.ViaAPI, event.ViaPoll} {
		s.postVia(via, forged, decision(true, "sam", "a"))
	}
	s.bothWays(func(when string) {
		if s.alertsAbout("sam", "a", "fraud_rejection", lastHour())+s.alertsAbout("sam", "a", "any", lastHour())+s.recoveries("sam", "a", lastHour()) != 0 {
			t.Errorf("%s: a forged event was counted", when)
		}
	})
	// Nor does a forged alert silence the real one.
	s.post(request{id: "r1", status: fraud, subject: "sam"}.body())
	expect(t, ofRule(s.detect(), "fraud_rejection"), "fraud_rejection r1")
}

// The reader commits alerts while the questions are being answered. Each must
// count its fraud exactly once, whichever side of that commit it falls on.
func TestAQuestionSeesTheFraudJustBeforeItUnderLoad(t *testing.T) {
	t.Parallel()
	cfg := storetest.Config(t)
	s := siteOn(t, storetest.OpenAt(t, cfg), &settings.Environment{ID: "live"})
	asked := s
	if s.store.Shared() {
		asked = siteOn(t, storetest.OpenAt(t, cfg), s.env)
	}
	s.run()
	var askers sync.WaitGroup
	for asker := range 6 {
		askers.Go(func() {
			for i := range 25 {
				who := name("p", asker*100+i)
				noise := times(10, func(n int) string { return request{id: name(who+"-", n), subject: who, phone: address}.body() })
				s.post(append(noise, request{id: who, status: fraud, account: who, phone: address}.body())...)
				for range 3 {
					if n := asked.alertsAbout("", who, "fraud_rejection", lastHour()); n != 1 {
						t.Errorf("a question counted %d alerts, want 1", n)
					}
				}
			}
		})
	}
	askers.Wait()
	if n := len(ofRule(s.settle(), "fraud_rejection")); n != 150 {
		t.Errorf("%d alerts were stored, want 150", n)
	}
}

func TestOnlyAnOperatorsErasureClearsAFraudRecord(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.post(request{id: "r1", status: fraud, email: "sam@example.com"}.body())
	s.erase(true, s.events(store.Query{})...)
	s.bothWays(func(when string) {
		if n := s.alertsAbout("", "sam@example.com", "fraud_rejection", lastHour()); n != 1 {
			t.Errorf("%s: %d alerts after an automatic erasure, want 1", when, n)
		}
	})
	s.erase(false, s.events(store.Query{})...)
	if n := s.alertsAbout("", "sam@example.com", "fraud_rejection", lastHour()); n != 0 {
		t.Errorf("%d alerts after an operator's erasure, want 0", n)
	}
}
