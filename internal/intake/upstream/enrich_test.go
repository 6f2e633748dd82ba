package upstream

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

// mock is Nametag's API. It accepts the key "good".
type mock struct {
	source settings.Source
	client *egress.Client

	mu    sync.Mutex
	calls []call
	// called is closed, and replaced, at each call.
	called chan struct{}
}

type call struct {
	uri string
	at  time.Time
}

// newMock serves answer, which is told how many calls came before.
func newMock(t *testing.T, answer func(w http.ResponseWriter, r *http.Request, earlier int)) *mock {
	m := &mock{called: make(chan struct{}), client: egress.New(egress.Config{Guard: egress.NewGuard([]netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")})})}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		m.mu.Lock()
		m.calls = append(m.calls, call{r.RequestURI, time.Now()})
		earlier := len(m.calls) - 1
		close(m.called)
		m.called = make(chan struct{})
		m.mu.Unlock()
		if r.Header.Get("Authorization") != "Bearer good" {
			http.Error(w, "expired: "+r.Header.Get("Authorization"), http.StatusUnauthorized)
			return
		}
		answer(w, r, earlier)
	}))
	t.Cleanup(server.Close)
	t.Cleanup(m.client.Close)
	m.source = settings.Source{APIURL: server.URL + "/", APIKey: "good"}
	return m
}

func (m *mock) seen() []call {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Clone(m.calls)
}

func (m *mock) nextCall() <-chan struct{} {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.called
}

func (m *mock) env() *settings.Environment {
	return &settings.Environment{ID: "live", Source: m.source}
}

func (m *mock) enricher() *Enricher {
	e := NewEnricher(m.client)
	e.timing = timing{timeout: time.Minute, firstWait: time.Millisecond}
	return e
}

var (
	share  = &event.Event{Type: event.TypeShare, Body: []byte(`{"event_type":"share","subject":"ines@live.example","request":"r2"}`)}
	reject = &event.Event{Type: event.TypeReject, Body: []byte(`{"event_type":"reject","subject":"ines@live.example","claims":["email","name"]}`)}
)

const wantDetails = `{"id":"r2","score":2.50,"session_token":"[masked]"}`

func healthy(w http.ResponseWriter, r *http.Request, _ int) {
	switch r.URL.Path {
	case "/api/requests/r2":
		_, _ = io.WriteString(w, `{ "id": "r2", "score": 2.50, "session_token": "abc" }`)
	case "/people/ines@live.example/properties/email":
		_, _ = io.WriteString(w, `{"requests":[{"id":"r1","created_at":"2026-01-01T00:00:00Z"},
			{"id":"r2","created_at":"2026-03-01T00:00:00Z"},{"id":"r0","created_at":"2026-03-01T01:00:00+02:00"}]}`)
	default:
		http.NotFound(w, r)
	}
}

func status(code int, retryAfter string) func(http.ResponseWriter, *http.Request, int) {
	return func(w http.ResponseWriter, r *http.Request, _ int) {
		w.Header().Set("Retry-After", retryAfter)
		http.Error(w, "echo "+r.RequestURI, code)
	}
}

func TestEnrichFetchesOnceForEveryWebhook(t *testing.T) {
	t.Parallel()
	for ev, calls := range map[*event.Event]int{share: 1, reject: 2} {
		m := newMock(t, healthy)
		e := m.enricher()
		var group sync.WaitGroup
		for range 8 {
			group.Go(func() {
				if details, err := e.Enrich(t.Context(), m.env(), ev); err != nil || string(details) != wantDetails {
					t.Errorf("%s: got %s, %v", ev.Type, details, err)
				}
			})
		}
		group.Wait()
		if len(m.seen()) != calls {
			t.Errorf("%s: got calls %v", ev.Type, m.seen())
		}
	}
}

func TestEnrichSaysWhyItFailed(t *testing.T) {
	t.Parallel()
	for name, tc := range map[string]struct {
		answer func(http.ResponseWriter, *http.Request, int)
		want   Reason
		// calls are those of four events in a row.
		calls int
	}{
		"403":          {status(http.StatusForbidden, ""), Forbidden, 4},
		"404":          {status(http.StatusNotFound, ""), NotFound, 4},
		"a redirect":   {status(http.StatusFound, ""), Refused, 4},
		"a long 429":   {status(http.StatusTooManyRequests, "600"), RateLimited, 1},
		"503":          {status(http.StatusServiceUnavailable, ""), Unavailable, breakerThreshold * maxTries},
		"no JSON":      {status(http.StatusOK, ""), BadReply, 4},
		"never a word": {func(_ http.ResponseWriter, r *http.Request, _ int) { <-r.Context().Done() }, Unavailable, breakerThreshold * maxTries},
	} {
		for _, ev := range []*event.Event{share, reject} {
			t.Run(name+" for "+ev.Type, func(t *testing.T) {
				t.Parallel()
				m := newMock(t, tc.answer)
				e := m.enricher()
				if name == "never a word" {
					e.timing.timeout = 50 * time.Millisecond
				}
				for range 4 {
					details, err := e.Enrich(t.Context(), m.env(), ev)
					if err == nil || ReasonOf(err) != tc.want || details != nil || strings.Contains(err.Error(), "ines") {
						t.Fatalf("got %s, %v; want %s", details, err, tc.want)
					}
				}
				// A call that times out may not even have reached the mock.
				if got := len(m.seen()); got > tc.calls || got < tc.calls && name != "never a word" {
					t.Errorf("got calls %v, want %d", m.seen(), tc.calls)
				}
			})
		}
	}
}

func TestEnrichOutlastsABadMoment(t *testing.T) {
	t.Parallel()
	m := newMock(t, func(w http.ResponseWriter, r *http.Request, earlier int) {
		[]func(http.ResponseWriter, *http.Request, int){
			status(http.StatusTooManyRequests, "1"), status(http.StatusBadGateway, ""), healthy,
		}[earlier](w, r, earlier)
	})
	if details, err := m.enricher().Enrich(t.Context(), m.env(), share); err != nil || string(details) != wantDetails {
		t.Fatalf("got %s, %v", details, err)
	}
	if calls := m.seen(); calls[1].at.Sub(calls[0].at) < time.Second {
		t.Errorf("Retry-After was not honoured: %v", calls)
	}
}

func TestEnrichIsRateLimited(t *testing.T) {
	t.Parallel()
	m := newMock(t, status(http.StatusNotFound, ""))
	e, start := m.enricher(), time.Now()
	for range 2*callsPerSecond + callsPerSecond/2 {
		_, _ = e.Enrich(t.Context(), m.env(), share)
	}
	if took := time.Since(start); took < 400*time.Millisecond {
		t.Errorf("%d calls took only %s", len(m.seen()), took)
	}
}

func TestACorrectedKeyCountsAtOnce(t *testing.T) {
	t.Parallel()
	m := newMock(t, healthy)
	e, env := m.enricher(), m.env()
	for _, step := range []struct {
		key  string
		want Reason
	}{{"", NotConfigured}, {"old-key", Forbidden}} {
		env.Source.APIKey = step.key
		if _, err := e.Enrich(t.Context(), env, share); ReasonOf(err) != step.want || strings.Contains(err.Error(), "old-key") {
			t.Errorf("with key %q: got %v", step.key, err)
		}
	}
	if _, err := e.Enrich(t.Context(), m.env(), share); err != nil {
		t.Error(err)
	}
}

func TestEnrichMakesNoCallForSomeEvents(t *testing.T) {
	t.Parallel()
	m := newMock(t, healthy)
	for name, ev := range map[string]*event.Event{
		"erased":        {Type: event.TypeShare, Body: share.Body, Reduced: event.Erased},
		"expired":       {Type: event.TypeShare, Body: share.Body, Reduced: event.Expired},
		"another route": {Type: event.TypeShare, Body: []byte(`{"request":"../apikeys"}`)},
		"a parent":      {Type: event.TypeReject, Body: []byte(`{"subject":".."}`)},
		"nobody":        {Type: event.TypeReject, Body: []byte(`{}`)},
	} {
		if _, err := m.enricher().Enrich(t.Context(), m.env(), ev); ReasonOf(err) != NotFound || len(m.seen()) > 0 {
			t.Errorf("%s: got %v after calls %v", name, err, m.seen())
		}
	}
}

func TestACancelledCallIsNoVerdict(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithCancel(t.Context())
	m := newMock(t, func(w http.ResponseWriter, r *http.Request, earlier int) {
		if earlier == 0 {
			cancel()
			<-r.Context().Done()
		}
		healthy(w, r, earlier)
	})
	e := m.enricher()
	if _, err := e.Enrich(ctx, m.env(), share); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	if _, err := e.Enrich(t.Context(), m.env(), share); err != nil {
		t.Errorf("the next call failed: %v", err)
	}
}

func TestMerge(t *testing.T) {
	for _, tc := range []struct{ body, details, want string }{
		{"{ \"event_type\": \"share\"\n}\n", `{"id":"a"}`, `{ "event_type": "share","request_details":{"id":"a"}}`},
		{`{"event_type":"share"}`, ``, `{"event_type":"share","request_details_missing":"unavailable"}`},
		{`{"request_details":{"id":"forged"},"event_type":"share"}`, `{"id":"a"}`, `{"event_type":"share","request_details":{"id":"a"}}`},
	} {
		if got := Merge([]byte(tc.body), []byte(tc.details), Unavailable); string(got) != tc.want {
			t.Errorf("got %s, want %s", got, tc.want)
		}
	}
}
