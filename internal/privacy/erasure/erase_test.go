package erasure

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

func TestEraseTakesThePersonAndNobodyElse(t *testing.T) {
	t.Parallel()
	for _, who := range []person.Target{{Subject: "ines"}, {Request: "request-ines"}, {Account: "Private-Ines@example.com"}} {
		r := newRig(t, settings.Environment{})
		r.publish(slices.Concat(story("ines"), story("omar"))...)
		others := r.events("omar")

		if report := r.erase(who); report.Events != 5 || report.SentTo == nil {
			t.Errorf("%+v: got %+v", who, report)
		}
		r.holds("rivate-ines", 0)
		r.holds("rivate-Ines", 0)
		r.holds("192.0.2.1", 1)
		if diff := cmp.Diff(others, r.events("omar")); diff != "" {
			t.Errorf("%+v changed another person's events:\n%s", who, diff)
		}
		keys := r.store.Keys()
		for _, ev := range r.events("")[:5] {
			if ev.Reduced != event.Erased || ev.Facts != nil || ev.HasTerm(event.AddressTerm(keys, "192.0.2.1")) ||
				ev.HasTerm(event.NameTerm(keys, "private-ines@example.com")) {
				t.Errorf("%+v left %+v", who, ev)
			}
		}
		r.holds(`"events":5,"sent_to":[],`, 1)

		if again := r.erase(person.Target{Subject: "ines"}); again.Events != 0 {
			t.Errorf("a second erasure changed %d events", again.Events)
		}
		r.holds("198.51.100.7", 2) // both records still say who acted
		r.verify()
	}
}

func TestAnErasureThatFindsNobodyRecordsNoName(t *testing.T) {
	t.Parallel()
	r := newRig(t, settings.Environment{})
	r.erase(person.Target{Subject: "private-ines@example.com"})
	r.erase(person.Target{Request: "private-ines@example.com"})
	r.holds(`"person_erased":{"events":0,`, 2)
	r.holds("private-ines", 0)
}

func TestAWebhookSentAgainDoesNotBringTheDataBack(t *testing.T) {
	t.Parallel()
	r := newRig(t, settings.Environment{})
	r.publish(story("ines")...)
	r.erase(person.Target{Subject: "ines"})
	r.publish(story("ines")[0])
	r.holds("private-ines", 0)
}

func TestNoDeliveryRetryOrReplayReturnsErasedData(t *testing.T) {
	t.Parallel()
	d := newDestination(t)
	r := newRig(t, settings.Environment{Source: d.source(), Webhooks: []settings.Webhook{
		d.webhook("siem", "/", settings.Pseudonymous), d.webhook("flaky", "/500", settings.Full), {ID: "off", URL: d.URL, Events: []string{"*"}},
	}})
	r.startDeliver()
	r.publish(slices.Concat(story("ines"), story("omar"))...)
	r.settle(d, 12)
	before := fmt.Sprint(r.deliveries())

	host := d.Listener.Addr().String()
	want := []Recipient{{WebhookID: "flaky", Host: host, Privacy: settings.Full, Events: 3}, {WebhookID: "siem", Host: host, Privacy: settings.Pseudonymous, Events: 3}}
	if receipt := r.erase(person.Target{Subject: "ines"}); receipt.Events != 5 || !cmp.Equal(want, receipt.SentTo) {
		t.Errorf("got %+v", receipt)
	}
	after := fmt.Sprint(r.deliveries())
	if !strings.Contains(before, `"subject_text":"private-ines"`) || strings.Contains(after, "private-ines") {
		t.Errorf("the delivery log was:\n%s\nand is:\n%s", before, after)
	}
	if strings.Count(after, "private-omar") != strings.Count(before, "private-omar") {
		t.Error("another person's deliveries changed")
	}

	r.startDeliver()
	sent, unaudited := len(d.since(0)), func(*store.Tx) error { return nil }
	for _, delivery := range r.deliveries() {
		if delivery.State == "pending" {
			r.must(r.deliver.Retry(t.Context(), "live", delivery.ID, func(*store.Tx, string, string) error { return nil }))
		}
	}
	d.await(t, sent+2)
	r.must(r.deliver.Replay(t.Context(), "live", "siem", time.Time{}, time.Time{}, unaudited))
	d.await(t, sent+8)
	for _, body := range d.since(sent) {
		if personal := strings.Contains(body, "private-") || strings.Contains(body, "tok_") || strings.Contains(body, "request_details"); personal && strings.Contains(body, "ines") {
			t.Errorf("sent after the erasure: %s", body)
		}
	}
}

func TestAnOperatorsErasureClearsOnlyThatPersonsRecord(t *testing.T) {
	t.Parallel()
	r := newRig(t, settings.Environment{})
	r.run(r.detect.Run)
	for _, who := range []string{"a", "b", "c", "d", "ines"} {
		r.publish(stage(who, "shared", subject(who)))
	}
	r.publish(stage("ines", "rejected_fraud", subject("ines")))
	r.await(`"shared_address"`)
	r.await(`"fraud_rejection"`)
	if r.alerts("fraud_rejection", subject("ines")) != 1 || r.alerts("shared_address", subject("ines")) != 1 {
		t.Fatal("the alerts do not count before the erasure")
	}

	r.erase(person.Target{Subject: "ines"})
	if r.alerts("fraud_rejection", subject("ines")) != 0 || r.alerts("shared_address", subject("ines")) != 0 {
		t.Error("the erased person still has alerts")
	}
	if r.alerts("shared_address", subject("a")) != 1 {
		t.Error("another person lost an alert")
	}
	r.holds(`"key":"192.0.2.1"`, 0)
	if own := r.events(`"fraud_rejection"`)[0]; own.Facts != nil || len(own.Terms) > 0 {
		t.Errorf("the person's own alert keeps hashes: %+v", own)
	}
	r.sweepIn(31 * settings.Day)
	if shared := r.events(`"shared_address"`)[0]; shared.Facts != nil {
		t.Error("the shared alert keeps its hashes beyond retention.personal")
	}
}

func TestAnAlertRaisedDuringAnErasureIsErasedToo(t *testing.T) {
	t.Parallel()
	r := newRig(t, settings.Environment{Rules: []settings.Rule{
		{Name: "by_label", When: "true", Key: "event.request.label", Threshold: 1, Window: settings.Duration(time.Hour), Severity: "low", Summary: "A label."},
	}})
	r.publish(stage("ines", "shared", subject("ines")))
	p, err := r.planErasure(t.Context(), "live", person.Target{Subject: "ines"}, audit.Actor{})
	r.must(err)
	r.run(r.detect.Run)
	r.await(`"key":"private-ines"`)

	lease, err := r.lock(t.Context(), "live")
	r.must(err)
	defer lease.Release()
	if report, err := r.finish(t.Context(), lease, "live", "job", p.job); err != nil || report.Events != 2 {
		t.Errorf("got %+v, %v", report, err)
	}
	r.holds("private-ines", 0)
}

func TestAnAlertGoesWithTheEventThatGaveItItsKey(t *testing.T) {
	t.Parallel()
	for key, body := range map[string]string{
		"event.events[0].account_updated.account": `{"events":[{"id":"audit-WHO","account_updated":{"account":"private-WHO@example.com"}}]}`,
		"event.external_id":                       `{"event_type":"recover","subject":"impostor","external_id":"private-WHO@example.com"}`,
	} {
		r := newRig(t, settings.Environment{Rules: []settings.Rule{
			{Name: "by_account", When: "true", Key: key, Threshold: 1, Window: settings.Duration(time.Hour), Severity: "low", Summary: "An account."},
		}})
		r.run(r.detect.Run)
		for _, who := range []string{"ines", "omar"} {
			r.publish(stage(who, "shared", subject(who)), strings.ReplaceAll(body, "WHO", who))
			r.await(`"key":"private-` + who)
		}

		r.erase(person.Target{Account: "private-ines@example.com"})
		r.holds("private-ines", 0)
		r.holds(`"key":"private-omar`, 1)
	}
}

func TestAnAutomaticErasureKeepsTheFraudRecordForATime(t *testing.T) {
	t.Parallel()
	r := newRig(t, settings.Environment{})
	r.run(r.detect.Run)
	r.publish(append(story("ines"), stage("ines", "rejected_fraud", ""), `{"event_type":"reject","subject":"ines"}`)...)
	r.await(`"fraud_rejection"`)
	r.publish(stage("ines", "person_deleted", ""), `{"event_type":"request","request":{"id":"later","label":"a new start","subject":"ines"}}`)
	stop := r.run(r.Run)
	r.await(`"cause":"person_deleted"`)
	stop()
	r.holds("person_erased", 1) // and none for the reject event
	r.holds("private-ines", 0)
	r.holds("a new start", 1)

	const byEmail = `,"external_id":"private-ines@example.com"`
	r.sweepIn(29 * settings.Day)
	if r.alerts("fraud_rejection", byEmail) != 1 || r.alerts("fraud_rejection", subject("ines")) != 1 {
		t.Error("the fraud record is gone")
	}
	r.sweepIn(31 * settings.Day)
	if r.alerts("fraud_rejection", byEmail) != 0 || r.alerts("fraud_rejection", subject("ines")) != 0 {
		t.Error("the fraud record outlives retention.personal")
	}
	r.verify()
}

// A Due on an event without facts would make it count as a verification again.
func TestAnAutomaticErasureGivesAnExpiredEventNoMoreTime(t *testing.T) {
	t.Parallel()
	r := newRig(t, settings.Environment{})
	r.publish(story("ines")...)
	r.sweepIn(31 * settings.Day)
	r.publish(stage("ines", "person_deleted", subject("ines")))
	r.run(r.Run)
	r.awaitReceipts(6)
	if shared := r.events(`"shared"`)[0]; !shared.Due.IsZero() {
		t.Errorf("it is due again at %v", shared.Due)
	}
}

func TestEraseOnRejectHappensOnceAcrossRestarts(t *testing.T) {
	t.Parallel()
	r := newRig(t, settings.Environment{EraseOn: []string{"reject"}})
	for i, who := range []string{"ines", "omar"} {
		stop := r.run(r.Run)
		r.publish(append(story(who), stage(who, "rejected_fraud", ""), stage("other", "person_deleted", ""), `{"event_type":"reject"`+subject(who)+`}`)...)
		r.await(`"cause":"reject","subject":"` + who)
		stop()
		r.holds("person_erased", i+1)
		r.holds("private-"+who, 0)
	}
	r.holds("private-other", 2)

	if r.alerts("fraud_rejection", subject("ines")) != 1 {
		t.Fatal("the fraud record is gone")
	}
	if r.erase(person.Target{Subject: "ines"}); r.alerts("fraud_rejection", subject("ines")) != 0 {
		t.Error("an operator's erasure left the fraud record")
	}
}

// BenchmarkErase shows that the size of the log does not count.
func BenchmarkErase(b *testing.B) {
	for _, people := range []int{200, 40_000} {
		b.Run(fmt.Sprint(5*people, "_events"), func(b *testing.B) {
			r := newRig(b, settings.Environment{})
			var bodies []string
			for i := range people {
				if bodies = append(bodies, story(fmt.Sprint(i))...); len(bodies) == 1000 {
					r.publish(bodies...)
					bodies = nil
				}
			}
			for i := 0; b.Loop(); i++ {
				if report := r.erase(person.Target{Subject: fmt.Sprint(i)}); report.Events != 5 {
					b.Fatalf("nobody is left to erase; use -benchtime %dx", people)
				}
			}
		})
	}
}

// BenchmarkErasePerson shows that the cost is in proportion to a person's requests.
func BenchmarkErasePerson(b *testing.B) {
	for _, requests := range []int{2000, 20_000} {
		b.Run(fmt.Sprint(requests, "_requests"), func(b *testing.B) {
			for b.Loop() {
				b.StopTimer()
				r := newRig(b, settings.Environment{})
				for bodies := range slices.Chunk(requestsOf("ines", "shared", requests), 1000) {
					r.publish(bodies...)
				}
				b.StartTimer()
				r.erase(person.Target{Subject: "ines"})
			}
		})
	}
}
