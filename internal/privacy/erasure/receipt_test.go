package erasure

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/lanyard-gateway/lanyard/internal/admin/note"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

func TestTheReceiptNamesTheHostOfTheTimeAndLasts(t *testing.T) {
	t.Parallel()
	d := newDestination(t)
	r := newRig(t, settings.Environment{Source: d.source(), Webhooks: []settings.Webhook{d.webhook("siem", "/", settings.Full)}})
	r.startDeliver()
	r.publish(story("ines")...)
	r.settle(d, 3)
	r.configure(settings.Environment{Webhooks: []settings.Webhook{{ID: "siem", URL: "https://elsewhere.example/", Events: []string{"*"}}}})

	got := r.erase(person.Target{Email: "private-ines@example.com"})
	want := Receipt{
		ID: got.ID, Env: "live", Time: got.Time, Target: "email", Token: privacy.Token(r.store.Keys(), "live", "private-ines@example.com"),
		Matched: true, Events: 5, SentTo: []Recipient{{WebhookID: "siem", Host: d.Listener.Addr().String(), Privacy: settings.Full, Events: 3}},
	}
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Error(diff)
	}
	r.configure(settings.Environment{})
	r.sweepIn(401 * settings.Day)
	r.must(r.store.Close())
	later, err := openRig(t, r.place).Receipt(t.Context(), "live", got.ID)
	if diff := cmp.Diff(want, later, cmpopts.EquateEmpty()); err != nil || diff != "" {
		t.Errorf("after a restart: %v\n%s", err, diff)
	}
}

func TestADeliveryInFlightIsInTheReceipt(t *testing.T) {
	t.Parallel()
	arrived, answer := make(chan struct{}, 1), make(chan struct{})
	slow := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		signal(arrived)
		<-answer
	}))
	defer slow.Close()
	defer close(answer)
	r := newRig(t, settings.Environment{Webhooks: []settings.Webhook{{ID: "slow", URL: slow.URL, Enabled: true, Events: []string{"request"}, Privacy: settings.Full}}})
	r.startDeliver()
	r.publish(stage("ines", "shared", subject("ines")))
	<-arrived
	want := []Recipient{{WebhookID: "slow", Host: slow.Listener.Addr().String(), Privacy: settings.Full, Events: 1, InFlight: 1}}
	if diff := cmp.Diff(want, r.erase(person.Target{Subject: "ines"}).SentTo); diff != "" {
		t.Error(diff)
	}
}

func TestTheReceiptSaysWhatRemainsUnderAnotherSubject(t *testing.T) {
	t.Parallel()
	r := newRig(t, settings.Environment{})
	r.publish(append(story("ines"), attempt(subject("mallory")), `{"event_type":"recover","subject":"mallory","external_id":"private-ines@example.com"}`)...)
	question := r.events(`"external_id"`)[0].ID

	impostor, err := r.DryRun(t.Context(), "live", person.Target{Subject: "mallory"})
	if r.must(err); len(impostor.Remaining) > 0 {
		t.Errorf("an impostor's data is said to remain in %v", impostor.Remaining)
	}
	got := r.erase(person.Target{Subject: "ines"})
	if !slices.Equal(got.Remaining, []string{"request-impostor"}) || !slices.Equal(got.StillNamed, []Mention{{"event", question}}) {
		t.Errorf("got %+v", got)
	}
	r.holds("private-ines", 2)
	r.erase(person.Target{Request: got.Remaining[0]})
	r.holds("private-ines", 0)
}

func TestAnErasureRemovesNotesAndReportsWhatMustStay(t *testing.T) {
	t.Parallel()
	r := newRig(t, settings.Environment{})
	keys := r.store.Keys()
	r.cfg.Records = append(r.cfg.Records, Records{Kind: "list", Find: func(_ context.Context, _ *store.Store, _ string, terms []keyring.Term) ([]string, error) {
		if slices.Contains(terms, event.ListTerm(keys, "Private-Ines@example.com")) {
			return []string{"leavers"}, nil
		}
		return nil, nil
	}})
	r.publish(slices.Concat(story("ines"), story("omar"))...)
	ids := map[string]string{}
	for _, who := range []string{"ines", "omar"} {
		r.must(r.store.Update(t.Context(), func(tx *store.Tx) (err error) {
			ids[who], err = note.Put(tx, "live", note.Note{Text: "called", About: []keyring.Term{event.NameTerm(keys, "account-"+who)}}, time.Time{})
			return err
		}))
	}
	got := r.erase(person.Target{Subject: "ines"})
	if !slices.Equal(got.Removed, []Mention{{"note", ids["ines"]}}) || !slices.Equal(got.StillNamed, []Mention{{"list", "leavers"}}) {
		t.Errorf("got %+v", got)
	}
	for who, id := range ids {
		if _, found, err := note.Get(t.Context(), r.store, "live", id); err != nil || found != (who == "omar") {
			t.Errorf("the note on %s: found %v, %v", who, found, err)
		}
	}
}

func TestAnAddressOfSeveralPeopleErasesNobody(t *testing.T) {
	t.Parallel()
	r := newRig(t, settings.Environment{})
	const family = `,"properties":{"email":"family@example.com","phone":"+12025550143"}`
	r.publish(stage("ines", "shared", subject("ines")+family), stage("omar", "shared", subject("omar")+family))
	r.refusesToErase(person.Target{Email: "family@example.com"}, "subjects ines, omar;")
	r.refusesToErase(person.Target{Phone: "+1 202 555 0143"}, "subjects ines, omar;")
	r.holds("private-", 2)
	if r.erase(person.Target{Email: "nobody@example.com"}).Matched {
		t.Error("an unknown address matched")
	}
}

func TestAnAlertThatShowsTheNameUnderAnotherSubjectIsReported(t *testing.T) {
	t.Parallel()
	r := newRig(t, settings.Environment{Rules: []settings.Rule{{
		Name: "by_email", When: `event.request.status == "rejected_fraud"`, Key: "event.request.details.account.email",
		Threshold: 1, Window: settings.Duration(time.Hour), Severity: "low", Summary: "An address.",
	}}})
	r.run(r.detect.Run)
	r.publish(append(story("ines"), attempt(subject("mallory")))...)
	r.await(`"key":"private-ines`)
	r.await(`"fraud_rejection"`)
	got, want := r.erase(person.Target{Subject: "ines"}), []Mention{{"event", r.events(`"key":"private-ines`)[0].ID}}
	if !slices.Equal(got.StillNamed, want) {
		t.Errorf("got %v, want %v", got.StillNamed, want)
	}
	r.erase(person.Target{Request: got.Remaining[0]})
	r.holds("private-ines", 0)
}
