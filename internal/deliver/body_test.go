package deliver_test

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func TestABodyExpressionBuildsTheRequest(t *testing.T) {
	t.Parallel()
	const hostile = `"}, "admin": true, "x": "<b>@here</b> \ `
	sink := newMock(t, accept)
	hook := webhook("w", sink.URL)
	hook.Body = `{"title": "Re: " + event.note, "ref": id, "tags": [env, 1, 2.5, true, null], "url": link, "raw": event.raw}`
	g := newGateway(t, hook)
	id := g.publish(`{"event_type":"share","note":` + strconv.Quote(hostile) + `,"raw":{"z":2.50,"a":[3e-7]}}`)[0]

	logged, sent := g.await("w", id, history.StateDelivered), sink.await(1)[0]
	equal(t, "body", sent.Text, fmt.Sprintf(`{"raw":{"z":2.50,"a":[3e-7]},"ref":%q,"tags":["live",1,2.5,true,null],"title":%q,"url":%q}`,
		id, "Re: "+hostile, publicURL+"/envs/live/events/"+id))
	equal(t, "in the log", []any{logged.Body, logged.Exact}, []any{sent.Text, true})
	verify(t, sent, g.env().Signing.Secret, egress.HeaderSignature)
}

func TestABodyExpressionCannotReachWhatTheProfileDropped(t *testing.T) {
	t.Parallel()
	for name, body := range map[string]string{
		"the whole event": `event`,
		"by name":         `{"who": event.request.?subject_text.orValue("nobody")}`,
		"by a loop":       `event.request.map(name, event.request[name])`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sink := newMock(t, accept)
			full, reduced := webhook("full", sink.URL+"/full"), webhook("reduced", sink.URL+"/reduced")
			full.Body, reduced.Body, reduced.Privacy = body, body, settings.Pseudonymous
			g := newGateway(t, full, reduced)
			id := g.publish(personalEvent)[0]
			for _, r := range sink.await(2) {
				equal(t, r.URL.Path+" has the name", strings.Contains(r.Text, personalName), r.URL.Path == "/full")
			}
			// Nor can it reach past a reader's role.
			seen, err := g.History().Get(t.Context(), envID, g.await("full", id, history.StateDelivered).ID, userView)
			g.must(err)
			lacks(t, "a user's view", seen.Body, personalName)
		})
	}
}

func TestAnEventOnWhichTheBodyFailsIsFailedWithTheReason(t *testing.T) {
	t.Parallel()
	sink := newMock(t, accept)
	hook := webhook("w", sink.URL)
	hook.Body = `{"n": event.n}`
	g := newGateway(t, hook)
	ids := g.publish(shareEvent, shareEvent, shareEvent, shareEvent, numbered(1)[0])
	g.drain("w")

	failed := g.await("w", ids[0], history.StateFailed)
	equal(t, "attempts", len(failed.Attempts), 1)
	contains(t, "reason", failed.Attempts[0].Error, `lacks a field named "n"`)
	equal(t, "body", []any{failed.Body, failed.Exact}, []any{"", false})
	equal(t, "sent", sink.texts(), []string{`{"n":0}`})
	equal(t, "health", g.health("w").State, deliver.Healthy)

	env := g.env()
	_, err := g.Preview(t.Context(), env, env.Webhook("w"), []byte(shareEvent))
	refused(t, err, http.StatusBadRequest, `named "n"`)

	g.edit("w", func(hook *settings.Webhook) { hook.Body = `{"s": event.subject}` })
	g.retry(failed.ID)
	g.await("w", ids[0], history.StateDelivered)
}
