package deliver_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func TestPreviewIsWhatWouldBeSent(t *testing.T) {
	t.Parallel()
	sink := newMock(t, accept)
	hook := webhook("w", sink.URL)
	hook.Privacy, hook.Filter = settings.Pseudonymous, `event.request.status == "shared"`
	g := newGateway(t, hook)
	preview := func(body string) (history.Preview, error) {
		return g.Preview(t.Context(), g.env(), g.env().Webhook("w"), []byte(body))
	}

	p, err := preview(personalEvent)
	g.must(err)
	equal(t, "requests, events", []any{len(sink.requests()), g.store.Head(envID).Last}, []any{0, int64(0)})
	contains(t, "header", fmt.Sprint(p.RequestHeader), egress.HeaderSignature+" "+settings.Masked)
	g.publish(personalEvent)
	equal(t, "preview", []any{p.Format, p.Body, p.Privacy, p.Matches}, []any{"json", sink.await(1)[0].Text, settings.Pseudonymous, true})

	p, err = preview(shareEvent)
	g.must(err)
	equal(t, "matches", p.Matches, false)
	_, err = preview(`{"a":`)
	refused(t, err, http.StatusBadRequest, "JSON")
}

func TestTestSendsAMarkedSampleOfEachType(t *testing.T) {
	t.Parallel()
	sink := newMock(t, accept)
	var hooks []settings.Webhook
	for _, name := range event.Types() {
		hooks = append(hooks, settings.Webhook{ID: name, URL: sink.URL, Events: []string{name}, Privacy: settings.Minimal})
	}
	g := newGateway(t, hooks...)
	for i, name := range event.Types() {
		d, err := g.Test(t.Context(), envID, name)
		g.must(err)
		r := sink.requests()[i]
		fields, err := event.Scan(r.Raw)
		g.must(err)
		equal(t, name, []any{fields.Type, d.State, d.Status, d.Body}, []any{name, history.StateDelivered, 200, r.Text})
		contains(t, name, r.Text, `"test":true`)
		if name == event.TypeRecover {
			contains(t, name, r.Text, `"action":"password-reset"`) // a value that Nametag sends
		}
		verify(t, r, g.env().Signing.Secret, egress.HeaderSignature)
	}
	equal(t, "events", g.store.Head(envID).Last, 0)
}

func TestAFailedTestSaysWhy(t *testing.T) {
	t.Parallel()
	g := newGateway(t, webhook("w", newMock(t, answer(http.StatusForbidden, "go away")).URL))
	d, err := g.Test(t.Context(), envID, "w")
	g.must(err)
	equal(t, "result", []any{d.State, d.Status, d.Attempts[0].Body}, []any{history.StateFailed, 403, "go away"})
	contains(t, "error", d.Attempts[0].Error, "credentials")
}
