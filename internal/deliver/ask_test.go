package deliver_test

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const question = `{"event_type":"recover", "subject":"s1","external_id":"maren@example.com"}`

func recoverHook(url string) settings.Webhook {
	return settings.Webhook{ID: "r", URL: url, Enabled: true, Events: []string{event.TypeRecover}}
}

// ask puts the question to the webhook r, and records the answer.
func (g *gateway) ask(ctx context.Context, failure string) (*deliver.Answer, history.Delivery) {
	g.t.Helper()
	env := g.env()
	prepared, err := draft.New(g.store.Keys(), env, []byte(question), event.ViaAPI)
	g.must(err)
	prepared.ID = event.NewID()
	a := g.Ask(ctx, env, env.Webhook("r"), prepared.ID, []byte(question))
	a.Failure = failure
	g.must(g.store.Update(g.t.Context(), func(tx *store.Tx) error {
		stored, err := tx.Append(envID, prepared)
		if err != nil {
			return err
		}
		return g.RecordAnswers(tx, envID, stored[0].Seq, a)
	}))
	return a, g.list(history.Query{Event: prepared.ID})[0]
}

func TestAQuestionIsSignedAndLogged(t *testing.T) {
	t.Parallel()
	const denial = `{"deny_user_message":"no"}`
	receiver := newMock(t, answer(http.StatusOK, denial))
	g := newGateway(t, recoverHook(receiver.URL))

	a, d := g.ask(t.Context(), "")
	g.must(a.Err)
	equal(t, "answer", []any{a.Status, string(a.Body)}, []any{200, denial})
	verify(t, receiver.requests()[0], g.env().Signing.Secret, egress.HeaderSignature)
	equal(t, "sent", receiver.texts(), []string{question})
	equal(t, "logged", []any{d.State, d.Body, d.Exact, d.Attempts[0].Body}, []any{history.StateDelivered, question, true, denial})
	refused(t, g.Retry(t.Context(), envID, d.ID, nil), http.StatusBadRequest, "asked once")
}

func TestAFailingRecoverWebhookIsStillAskedEachTime(t *testing.T) {
	t.Parallel()
	receiver := newMock(t, answer(http.StatusGone, ""))
	g := newGateway(t, recoverHook(receiver.URL))
	for range 5 {
		_, d := g.ask(t.Context(), "status 410")
		equal(t, "logged", []any{d.State, d.Attempts[0].Error}, []any{history.StateFailed, "status 410"})
	}
	h := g.health("r")
	equal(t, "requests, health", []any{len(receiver.requests()), h.State, h.Reason}, []any{5, deliver.Failing, "status 410"})

	receiver.respond(accept)
	g.ask(t.Context(), "")
	equal(t, "health", g.health("r"), deliver.Health{State: deliver.Healthy})
}

// The start of a reply, even an empty one, would read as an approval.
func TestAnIncompleteAnswerIsAnError(t *testing.T) {
	t.Parallel()
	for name, responds := range map[string]responder{
		"none":     hang(t),
		"too long": answer(http.StatusOK, strings.Repeat(" ", 1<<20)+`{"deny_user_message":"no"}`),
		"broken off": func(w http.ResponseWriter, _ received) {
			w.Header().Set("Content-Length", "100")
		},
		"stalled": func(w http.ResponseWriter, r received) {
			w.(http.Flusher).Flush()
			hang(t)(w, r)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			g := newGateway(t, recoverHook(newMock(t, responds).URL))
			ctx, cancel := context.WithTimeout(t.Context(), 500*time.Millisecond)
			defer cancel()
			a, d := g.ask(ctx, "")
			equal(t, "an error, state", []any{a.Err != nil, d.State}, []any{true, history.StateFailed})
		})
	}
}

func TestAnAnswerIsNotStoredAgainstStoragePrivacy(t *testing.T) {
	t.Parallel()
	g := newGateway(t, recoverHook(newMock(t, echo).URL))
	g.editEnv(func(env *settings.Environment) { env.StoragePrivacy = settings.Minimal })
	a, d := g.ask(t.Context(), "status 400")
	contains(t, "answer", string(a.Body), "maren@example.com")
	lacks(t, "delivery", fmt.Sprint(d), "maren@example.com")
}
