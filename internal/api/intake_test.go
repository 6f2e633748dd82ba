package api_test

import (
	"bytes"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/api"
	"github.com/lanyard-gateway/lanyard/internal/intake"
	"github.com/lanyard-gateway/lanyard/internal/metrics"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
	"github.com/lanyard-gateway/lanyard/nametag"
)

func TestHooksAnswersAsNametagExpects(t *testing.T) {
	t.Parallel()
	owner := start(t)
	owner.patch(`{"source":{"authorization":"Bearer from-nametag"}}`)
	owner.call("PUT "+live+"/policy", `{"rules":[{"name":"r","deny_if":"event.subject == 'bad'","message":{"en":"Say \"no\"."}}]}`)
	source := owner.withKey("from-nametag")
	for body, want := range map[string]string{
		share("s1", "r1"): `{}`,
		`{"event_type":"recover","subject":"good"}`: `{}`,
		`{"event_type":"recover","subject":"bad"}`:  `{"deny_user_message":"Say \"no\"."}`,
	} {
		got := source.call("POST /hooks/live", body).is(http.StatusOK)
		if decode[api.HookReply](got); strings.TrimSpace(got.body) != want {
			t.Errorf("%s got %s, want %s", body, got.body, want)
		}
	}
	// An API key is no source, not even an owner's.
	owner.call("POST /hooks/live", share("refused", "r2")).refuses(http.StatusUnauthorized, "source.authorization")
	source.call("POST /hooks/nowhere", share("refused", "r2")).refuses(http.StatusNotFound, "environment")
	source.call("POST /hooks/live", `{"subject":"refused"`).refuses(http.StatusBadRequest, "JSON")
	owner.get(live+"/events").has(`"s1"`, `"via":"hooks"`).lacks("refused")
}

func TestPublishingTakesAKeyThatReachesTheEnvironment(t *testing.T) {
	t.Parallel()
	const question = `{"event_type":"recover","subject":"s1"}`
	owner := start(t)
	owner.newEnvironment("other")
	publisher, stranger := owner.as(settings.Limited, "live"), owner.as(settings.Admin, "other")
	for route, body := range map[string]string{"/events": share("s1", "r1"), "/recover": question} {
		owner.withKey("").call("POST "+live+route, body).refuses(http.StatusUnauthorized, "Bearer")
		stranger.call("POST "+live+route, body).refuses(http.StatusForbidden, "environment")
		owner.call("POST /api/envs/nowhere"+route, body).refuses(http.StatusNotFound, "environment")
	}
	publisher.call("POST "+live+"/events", question).refuses(http.StatusBadRequest, live+"/recover")
	owner.get(live + "/events").lacks(`"s1"`)

	if ids := publisher.publish(share("s1", "r1"), share("s2", "r2")); len(ids) != 2 {
		t.Errorf("got the ids %v", ids)
	}
	publisher.call("POST "+live+"/events", "[]").is(http.StatusAccepted).has(`{"ids":[]}`)
	publisher.call("POST "+live+"/recover", question).is(http.StatusOK).has(`{"allowed":true,"decided_by":"default","id":"`)
}

// hooksOnly returns the API with no more behind it than events on /hooks need.
func hooksOnly(t testing.TB, source settings.Source, budget int64) http.Handler {
	st, log, m := storetest.Open(t), slog.New(slog.DiscardHandler), metrics.New()
	storetest.Environment(t, st, &settings.Environment{ID: "live", Source: source})
	in := intake.New(intake.Config{Store: st, Log: log, Metrics: m, MemoryBudget: budget})
	return api.New(api.Config{Intake: in, Metrics: m, Log: log})
}

func TestOverloadIsA503WithRetryAfter(t *testing.T) {
	t.Parallel()
	handler := hooksOnly(t, settings.Source{Authorization: "open"}, 1)
	post := func(body io.Reader) response {
		req, w := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/hooks/live", body), httptest.NewRecorder()
		req.Header.Set("Authorization", "open")
		handler.ServeHTTP(w, req)
		return response{t, w.Code, w.Header(), w.Body.String()}
	}
	// One request that has yet to end holds the whole budget.
	unfinished, sender := io.Pipe()
	first := make(chan response)
	go func() { first <- post(unfinished) }()
	if _, err := io.WriteString(sender, share("s1", "r1")); err != nil {
		t.Fatal(err)
	}
	refused := post(strings.NewReader(share("s2", "r2")))
	_ = sender.Close()
	(<-first).is(http.StatusOK)
	if refused.refuses(http.StatusServiceUnavailable, "again"); refused.header.Get("Retry-After") == "" {
		t.Error("the refusal has no Retry-After")
	}
	post(strings.NewReader(share("s2", "r2"))).is(http.StatusOK)
}

// BenchmarkHook covers a signed event from the router to the synced commit, with
// enough senders at once for commits to be shared.
func BenchmarkHook(b *testing.B) {
	for _, name := range []string{"share", "request"} {
		b.Run(name, func(b *testing.B) {
			body, err := os.ReadFile("../../examples/events/" + name + ".json")
			if err != nil {
				b.Fatal(err)
			}
			handler := hooksOnly(b, settings.Source{Secret: "secret"}, 0)
			var ids atomic.Int64
			b.SetParallelism(32)
			b.ReportAllocs()
			b.ResetTimer()
			b.RunParallel(func(pb *testing.PB) {
				reader := bytes.NewReader(body)
				req, w := httptest.NewRequestWithContext(b.Context(), http.MethodPost, "/hooks/live", reader), httptest.NewRecorder()
				nametag.Signature{Secret: "secret"}.Sign(req.Header, body)
				for pb.Next() {
					reader.Reset(body)
					w.Body.Reset()
					req.Header.Set(nametag.HeaderID, strconv.FormatInt(ids.Add(1), 10))
					if handler.ServeHTTP(w, req); w.Body.String() != "{}" {
						b.Errorf("got %s", w.Body)
					}
				}
			})
		})
	}
}
