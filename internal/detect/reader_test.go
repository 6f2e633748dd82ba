package detect_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func byAgent(from, to int) []string {
	return times(to-from, func(i int) string { return request{id: name("r", from+i), agent: "agent"}.body() })
}

func TestAStopBetweenAnEventAndItsAlertNeitherLosesNorDoublesIt(t *testing.T) {
	t.Parallel()
	cfg := storetest.Config(t)
	s := siteOn(t, storetest.OpenAt(t, cfg), &settings.Environment{ID: "live"})
	reopen := func() {
		s.check(s.store.Close())
		s = siteOn(t, storetest.OpenAt(t, cfg), s.env)
	}
	stop := s.run()
	s.post(byAgent(0, 20)...)
	expect(t, s.settle())
	stop()

	// The alert is found, and the process ends before it is stored.
	s.post(byAgent(20, 21)...)
	if err := s.reader(detect.DefaultBudget).StepAround(t.Context(), reopen); !errors.Is(err, store.ErrClosed) {
		t.Fatalf("the commit gave %v, want %v", err, store.ErrClosed)
	}
	expect(t, s.alerts())
	stop = s.run()
	expect(t, s.settle(), "agent_request_rate agent")
	stop()

	// Reading everything again raises nothing either.
	s.check(s.store.Update(t.Context(), func(tx *store.Tx) error { return tx.SetCursor("live", detect.CursorName, 1) }))
	reopen()
	s.post(byAgent(21, 50)...)
	s.run()
	expect(t, s.settle(), "agent_request_rate agent")
}

func TestAReaderThatLostItsLeaseStoresNothing(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.post(request{id: "r1", status: fraud}.body())
	if err := s.reader(detect.DefaultBudget).StepAround(t.Context(), func() { s.lease.Release() }); !errors.Is(err, store.ErrLeaseLost) {
		t.Fatalf("the commit gave %v, want %v", err, store.ErrLeaseLost)
	}
	if cursor, err := s.store.Cursor(t.Context(), "live", detect.CursorName); err != nil || cursor != 0 {
		t.Errorf("the cursor is %d (%v), want 0", cursor, err)
	}
	expect(t, s.alerts())
}

func TestAnotherNodeTakesOverTheWindows(t *testing.T) {
	t.Parallel()
	cfg := storetest.Postgres(t)
	first := siteOn(t, storetest.OpenAt(t, cfg), &settings.Environment{ID: "live"})
	second := siteOn(t, storetest.OpenAt(t, cfg), first.env)
	stop := first.run()
	second.post(append(byAgent(0, 20), request{id: "f", status: fraud}.body())...)
	expect(t, first.settle(), "fraud_rejection f")

	second.run()
	stop()
	first.post(append(byAgent(20, 21), request{id: "f", status: fraud}.body())...)
	expect(t, second.settle(), "fraud_rejection f", "agent_request_rate agent")
}

func TestEnvironmentsAreCountedApartAndTuningAppliesAtOnce(t *testing.T) {
	t.Parallel()
	live := newSite(t)
	live.run()
	sandbox := siteOn(t, live.store, &settings.Environment{ID: "sandbox"})
	live.post(byAgent(0, 15)...)
	sandbox.post(byAgent(15, 30)...)
	expect(t, live.settle())

	live.tune(settings.Rule{Name: "agent_request_rate", Threshold: 16})
	live.post(byAgent(15, 16)...)
	expect(t, live.settle(), "agent_request_rate agent")
	expect(t, sandbox.settle())
	if n := testutil.ToFloat64(live.metrics.Alerts.WithLabelValues("live", "agent_request_rate")); n != 1 {
		t.Errorf("the metric counts %v alerts, want 1", n)
	}
}

// erase reduces events to the minimal profile. An automatic erasure keeps the facts.
func (s *site) erase(keepFacts bool, events ...*event.Event) {
	var erased []*event.Event
	for _, ev := range events {
		changed := *ev
		changed.Body, _ = privacy.ForProfile(s.store.Keys(), s.env.ID, settings.Minimal).Apply(ev.Body)
		if changed.Reduced = event.Erased; !keepFacts {
			changed.Facts, changed.Terms = nil, nil
		}
		erased = append(erased, &changed)
	}
	s.check(s.store.Update(s.t.Context(), func(tx *store.Tx) error { return tx.Rewrite(s.env.ID, erased...) }))
}

func TestAnAlertDoesNotBringBackWhatWasErasedMeanwhile(t *testing.T) {
	t.Parallel()
	for keepFacts, want := range map[bool][]string{true: {"shared_address "}, false: nil} {
		s := newSite(t, settings.Rule{Name: "shared_address", Threshold: 1})
		s.post(request{id: "r1", subject: "sam", phone: address}.body())
		s.check(s.reader(detect.DefaultBudget).StepAround(t.Context(), func() { s.erase(keepFacts, s.events(store.Query{})...) }))
		expect(t, s.alerts(), want...)
	}
}

func TestAnErasureReachesTheWindowsInMemory(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.run()
	person := func(i int) string {
		return request{id: name("r", i), subject: name("s", i), phone: address, at: time.Minute}.body()
	}
	s.post(request{id: "erased", subject: "sam", status: fraud, phone: address, at: time.Minute}.body())
	s.post(request{id: "before", subject: "kim", phone: address}.body())
	s.settle()
	s.erase(false, s.events(store.Query{AnyOf: []keyring.Term{event.RequestTerm(s.store.Keys(), "erased")}})...)
	s.post(times(3, person)...)
	expect(t, s.settle(), "fraud_rejection erased")

	// Other people still count, and the erased alert silences nothing.
	s.post(person(3), request{id: "erased", status: fraud}.body())
	expect(t, s.settle(), "fraud_rejection erased", "shared_address "+address, "fraud_rejection erased")
}

func TestAnAlertIsFoundByItsKeyAndItsEvidence(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.post(times(5, func(i int) string { return request{id: name("r", i), subject: name("s", i), phone: address}.body() })...)
	s.detect()
	keys := s.store.Keys()
	for _, term := range []keyring.Term{event.AddressTerm(keys, address), event.RequestTerm(keys, "r0"), event.RequestTerm(keys, "r4")} {
		if found := s.events(store.Query{Types: []string{event.TypeAlert}, AnyOf: []keyring.Term{term}}); len(found) != 1 {
			t.Errorf("a term finds %d alerts, want 1", len(found))
		}
	}
}

func TestSourceSilentFiresOnceForEachSilence(t *testing.T) {
	t.Parallel()
	const window = 300 * time.Millisecond
	s := newSite(t)
	stop := s.run()
	s.post(`{"event_type":"share"}`)
	expect(t, s.settle())

	s.tune(settings.Rule{Name: "source_silent", Window: settings.Duration(window)})
	s.awaitAlerts(1)
	// Neither Lanyard's own events nor a restart begin another silence.
	stop()
	s.postVia(event.ViaLanyard, record("own", `"console_signin":{}`))
	s.run()
	time.Sleep(2 * window)
	expect(t, s.settle(), "source_silent live")

	heard := s.events(store.Query{After: s.post(`{"event_type":"share"}`)[0].Seq - 1})[0]
	alerts := s.awaitAlerts(2)
	expect(t, alerts, "source_silent live", "source_silent live")
	if a := alerts[1]; a.Time.Sub(heard.ReceivedAt) < window || !slices.Equal(a.Evidence, []string{heard.ID}) {
		t.Errorf("alert is %+v, after event %s at %v", a, heard.ID, heard.ReceivedAt)
	}
}

func TestSourceSilentWaitsForItsWindow(t *testing.T) {
	t.Parallel()
	s := newSite(t, settings.Rule{Name: "source_silent", Window: settings.Duration(time.Hour)})
	s.run()
	s.post(request{id: "its own time is long past"}.body())
	expect(t, s.settle())
}

func TestDestinationFailingFiresOnceForEachWebhookAndWindow(t *testing.T) {
	t.Parallel()
	s := newSite(t, settings.Rule{Name: "destination_failing", Except: []string{"flaky"}})
	fail := func(webhooks ...string) {
		for _, webhook := range webhooks {
			s.check(s.store.Update(t.Context(), func(tx *store.Tx) error {
				return detect.DestinationFailing(tx, s.store.Keys(), "live", webhook, "oldest")
			}))
		}
	}
	fail("siem", "siem", "flaky", "chat")
	s.tune(settings.Rule{Name: "destination_failing", Enabled: new(false)})
	fail("other")
	s.tune(settings.Rule{Name: "destination_failing", Window: settings.Duration(time.Millisecond)})
	time.Sleep(2 * time.Millisecond)
	fail("siem")
	alerts := s.alerts()
	expect(t, alerts, "destination_failing siem", "destination_failing chat", "destination_failing siem")
	if a := alerts[0]; a.Severity != "medium" || !slices.Equal(a.Evidence, []string{"oldest"}) {
		t.Errorf("alert is %+v", a)
	}
}
