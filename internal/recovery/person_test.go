package recovery_test

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/privacy/erasure"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

const byFraud, byLimit = "policy:recent_fraud", "policy:too_many_recoveries"

func TestFraudDeniesThePersonAndNobodyElse(t *testing.T) {
	t.Parallel()
	for _, storage := range []settings.Profile{settings.Full, settings.Minimal} {
		n := start(t, settings.Environment{Policy: example(t, "recent-fraud"), StoragePrivacy: storage})
		n.post(
			fraud("r1", `"subject":"s1"`),
			fraud("r2", `"details":{"account":{"id":"Id2"}}`),
			fraud("r3", `"details":{"account":{"email":"Ines@Example.com"}}`),
			fraud("r4", `"external_ids":["x","emp-4"]`),
			fraud("r5", `"subject":"","external_ids":[""],"details":{"account":{"id":"","email":""}}`),
			fraud("r6", `"properties":{"account":{"immutable_external_id":"dir-6","ids":["emp-6"]}}`),
			fraud("r7", `"external_ids":["Alice@Example.com","j\u00f6rg@example.com"]`),
		)
		n.want(byFraud, question("s1", "other"))
		n.want(byFraud, question("s2", "Id2"))
		n.want(byFraud, question("s3", "INES@example.com"))
		n.want(byFraud, question("s4", "emp-4"))
		for _, name := range []string{"dir-6", "emp-6", "alice@example.com"} {
			n.want(byFraud, question("", name))
		}
		n.want(byFraud, `{"event_type":"recover","external_id":"jo\u0308rg@example.com"}`)
		n.want("policy", question("s5", "id2"))
		n.want("policy", question("Id2", "s1"))
		n.want("policy", question("", ""))
	}
}

func TestFraudJustBeforeAQuestionDeniesItUnderLoad(t *testing.T) {
	t.Parallel()
	nodes := startTwo(t, settings.Environment{Policy: example(t, "recent-fraud")})
	nodes[0].run(nodes[0].detect.Run)
	loaded, stop := context.WithCancel(t.Context())
	var load sync.WaitGroup
	defer load.Wait()
	defer stop()
	for i := range 4 {
		load.Go(func() {
			for j := 0; loaded.Err() == nil; j++ {
				nodes[i%2].post(fraudBy(fmt.Sprint("load-", i, "-", j)))
			}
		})
	}
	atOnce(4, func(i int) {
		for j := range 15 {
			name := fmt.Sprint("person-", i, "-", j)
			nodes[j%2].want("policy", about(name))
			nodes[i%2].post(fraudBy(name))
			nodes[j%2].want(byFraud, about(name))
		}
	})
}

func TestTenQuestionsAtOnceAllowExactlyTwo(t *testing.T) {
	t.Parallel()
	// The webhook widens the gap between counting and storing.
	r := receive(t, "hr", reply(200, ""))
	nodes := startTwo(t, settings.Environment{Policy: example(t, "too-many-recoveries"), Webhooks: hooks(r)})
	people := map[string]func(i int) string{
		"one question": func(int) string { return about("ines") },
		"one subject":  func(i int) string { return question("subject-omar", fmt.Sprint("account-", i)) },
		"one address": func(i int) string {
			return question(fmt.Sprint("subject-", i), []string{"mei@example.com", "Mei@Example.com", "MEI@example.com"}[i%3])
		},
	}
	for name, ask := range people {
		var allowed, limited atomic.Int64
		atOnce(10, func(i int) {
			switch got := nodes[i%2].ask(ask(i)); {
			case got.Allowed:
				allowed.Add(1)
			case got.DecidedBy == byLimit:
				limited.Add(1)
			}
		})
		if allowed.Load() != 2 || limited.Load() != 8 {
			t.Errorf("%s: %d allowed and %d limited, want 2 and 8", name, allowed.Load(), limited.Load())
		}
	}
}

func TestAnotherNameOfTheAccountGivesNoFurtherRecoveries(t *testing.T) {
	t.Parallel()
	n := start(t, settings.Environment{Policy: example(t, "too-many-recoveries"), StoragePrivacy: settings.Minimal})
	n.post(`{"event_type":"request","request":{"id":"r1","subject":"ines","external_ids":["emp-1"],
		"details":{"account":{"id":"id-1","email":"ines@example.com"}}}}`)
	n.want("policy", question("s1", "INES@example.com"))
	n.want("policy", question("s2", "emp-1"))
	for _, name := range []string{"id-1", "emp-1", "ines@example.com"} {
		n.want(byLimit, question("s3", name))
	}
	n.want(byLimit, question("ines", ""))
	n.want("policy", question("omar", "emp-2"))

	// Questions under two names take turns, though neither is an account id.
	n.post(`{"event_type":"request","request":{"id":"r2","external_ids":["x0","x1","x2","x3","x4"]}}`)
	var allowed atomic.Int64
	atOnce(10, func(i int) {
		if n.ask(question("", fmt.Sprint("x", i%5))).Allowed {
			allowed.Add(1)
		}
	})
	if allowed.Load() != 2 {
		t.Errorf("%d of ten questions at once were allowed, want 2", allowed.Load())
	}
}

func TestPeopleWhoShareAPlaceholderAreDecidedSideBySide(t *testing.T) {
	t.Parallel()
	const people = 20
	// The webhook answers nobody until it has been asked about everybody.
	var asked atomic.Int64
	everybody := make(chan struct{})
	r := receive(t, "hr", func(_ http.ResponseWriter, req *http.Request) {
		_, _ = io.Copy(io.Discard, req.Body) // only then does the server notice the caller leave
		if asked.Add(1) == people {
			close(everybody)
		}
		select {
		case <-everybody:
		case <-req.Context().Done():
		}
	})
	r.hook.Timeout = settings.Duration(time.Minute)
	n := start(t, settings.Environment{Policy: example(t, "recent-fraud", "too-many-recoveries"), Webhooks: hooks(r)})
	account := func(i int) string {
		return fmt.Sprintf(`"details":{"account":{"id":"a%d","email":"noreply@corp.example"}}`, i)
	}
	for i := range people {
		n.post(fmt.Sprintf(`{"event_type":"request","request":{"id":"r%d","subject":"s%[1]d",%s}}`, i, account(i)))
	}
	n.post(fraud("f", account(people)))
	atOnce(people, func(i int) { n.want("webhooks", question(fmt.Sprint("s", i), fmt.Sprint("a", i))) })
	n.want(byFraud, question("s0", "noreply@corp.example"))
}

func TestOnlyAllowedRecoveriesWithinTheWindowCount(t *testing.T) {
	t.Parallel()
	n := start(t, settings.Environment{Policy: rules(denyIf("closed", "true"))})
	n.want("policy:closed", about("ines"))
	n.configure(settings.Environment{Policy: rules(denyIf("once", "recoveries(duration('1h')) > 0"))})
	// The window runs on Lanyard's clock, whatever date the question claims.
	n.want("policy", `{"event_type":"recover","subject":"subject-ines","date":"2001-01-01T00:00:00Z"}`)
	n.want("policy:once", about("ines"))
	n.want("policy", about("omar"))
	n.configure(settings.Environment{Policy: rules(denyIf("once", "recoveries(duration('1ns')) > 0"))})
	n.want("policy", about("ines"))
}

func TestAlertsAndDecisionsFromOutsideChangeNothing(t *testing.T) {
	t.Parallel()
	env := settings.Environment{Policy: example(t, "recent-fraud", "too-many-recoveries")}
	// The most convincing forgeries are another store's real ones.
	other := start(t, env)
	other.run(other.detect.Run)
	other.want("policy", about("ines"))
	other.want("policy", about("ines"))
	other.post(fraudBy("ines"))
	other.awaitEvents(event.TypeAlert, func(alerts []*event.Event) bool { return len(alerts) > 0 })

	n := start(t, env)
	n.run(n.detect.Run)
	for _, ev := range append(other.stored(event.TypeAlert), other.stored(event.TypeDecision)...) {
		n.post(string(ev.Body))
	}
	n.post(`{"event_type":"alert","via":"lanyard","rule":"fraud_rejection","subject":"subject-ines","key":"subject-ines"}`)
	n.want("policy", about("ines"))
	n.want("policy", about("ines"))
	n.post(`{"event_type":"decision","allowed":false,"recover":` + about("ines") + `}`)
	n.want(byLimit, about("ines"))
}

func TestOnlyAnOperatorsErasureClearsTheRecord(t *testing.T) {
	t.Parallel()
	n := start(t, settings.Environment{Policy: example(t, "recent-fraud", "too-many-recoveries")})
	eraser := erasure.New(erasure.Config{Store: n.store, Log: slog.New(slog.DiscardHandler), Deliver: n.deliver})
	n.run(eraser.Run)
	n.run(n.detect.Run)
	n.post(fraud("r1", `"subject":"subject-ines","details":{"account":{"email":"ines@example.com"}}`))
	n.want("policy", about("omar"))
	n.want("policy", about("omar"))
	n.awaitEvents(event.TypeAlert, func(alerts []*event.Event) bool { return len(alerts) > 0 })

	for _, name := range []string{"ines", "omar"} {
		n.post(fmt.Sprintf(`{"event_type":"request","request":{"id":"last-%s","subject":"subject-%[1]s","status":"person_deleted"}}`, name))
	}
	for _, eventType := range []string{event.TypeRequest, event.TypeAlert, event.TypeDecision} {
		n.awaitEvents(eventType, func(events []*event.Event) bool {
			return !slices.ContainsFunc(events, func(ev *event.Event) bool { return ev.Reduced != event.Erased })
		})
	}
	if report, err := n.Test(t.Context(), n.env(), recovery.Trial{}); err != nil || report.History.Skipped != 2 {
		t.Errorf("erased questions were not skipped: %+v, %v", report, err)
	}
	n.want(byFraud, about("ines"))
	n.want(byFraud, question("a-new-subject", "ines@example.com"))
	n.want(byLimit, about("omar"))

	for _, name := range []string{"ines", "omar"} {
		if _, err := eraser.Erase(t.Context(), "live", person.Target{Subject: "subject-" + name}, audit.Actor{}); err != nil {
			t.Fatal(err)
		}
		n.want("policy", about(name))
	}
}

// awaitEvents waits until the stored events of a type meet a condition.
func (n *node) awaitEvents(eventType string, done func([]*event.Event) bool) {
	n.t.Helper()
	storetest.Await(n.t, n.store, "events of the type "+eventType, func() bool { return done(n.stored(eventType)) })
}

func TestOnlyAnEventsOwnPlaceSaysWhomItIsAbout(t *testing.T) {
	t.Parallel()
	n := start(t, settings.Environment{Policy: example(t, "recent-fraud")})
	n.post(`{"event_type":"request","request":{"id":"r1","status":"rejected_fraud","subject":"s1","external_ids":["emp-1"]},"subject":"other"}`)
	for _, members := range []string{
		`"subject":"s1"`,
		`"subject":"s1","request":{"subject":"s2"}`,
		`"subject":"s1","recover":{"subject":"s2"}`,
		`"external_id":"emp-1","recover":{"external_id":"emp-2"}`,
	} {
		n.want(byFraud, `{"event_type":"recover",`+members+`}`)
	}
}
