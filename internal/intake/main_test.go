package intake_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake"
	"github.com/lanyard-gateway/lanyard/internal/metrics"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

const (
	secret   = "source-secret-for-tests"
	share    = `{"event_type":"share","subject":"s1","request":"r1"}`
	question = `{"event_type":"recover","subject":"s1","external_id":"ines@example.com"}`
)

// gateway is an intake on a real store, with one environment.
type gateway struct {
	*intake.Service
	t       testing.TB
	store   *store.Store
	metrics *metrics.Metrics
	log     bytes.Buffer
	asked   questions
	// observed holds the bodies that Config.Observe saw.
	observed sync.Map
}

// questions stands where package recovery would, and notes what reaches it.
type questions struct {
	sync.Mutex
	all []recovery.Question
}

func (qs *questions) Decide(_ context.Context, _ *settings.Environment, q recovery.Question) (*recovery.Decision, error) {
	qs.Lock()
	defer qs.Unlock()
	qs.all = append(qs.all, q)
	return &recovery.Decision{Allowed: true}, nil
}

func start(t testing.TB) *gateway {
	return startOn(t, storetest.Open(t), 0).with(settings.Environment{Source: settings.Source{Secret: secret}})
}

func startOn(t testing.TB, st *store.Store, budget int64) *gateway {
	g := &gateway{t: t, store: st, metrics: metrics.New()}
	g.Service = intake.New(intake.Config{
		Store: st, Log: slog.New(slog.NewTextHandler(&g.log, nil)), Metrics: g.metrics, Recovery: &g.asked, MemoryBudget: budget,
		Observe: func(_ string, body []byte) { g.observed.Store(string(body), true) },
	})
	return g
}

func (g *gateway) with(env settings.Environment) *gateway {
	env.ID = "live"
	storetest.Environment(g.t, g.store, &env)
	return g
}

// request takes its headers as names and values in turn.
func request(body string, headers ...string) *intake.Request {
	req := &intake.Request{
		Env: "live", Header: http.Header{}, Body: strings.NewReader(body), Length: int64(len(body)), Remote: "192.0.2.1:4711",
	}
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	return req
}

func signed(body string, headers ...string) *intake.Request {
	return request(body, append([]string{"X-Nametag-Signature", hex.EncodeToString(sign(secret, body))}, headers...)...)
}

func sign(key, body string) []byte {
	mac := hmac.New(sha256.New, []byte(key))
	mac.Write([]byte(body))
	return mac.Sum(nil)
}

func compress(t testing.TB, text string) string {
	var out strings.Builder
	w, _ := gzip.NewWriterLevel(&out, gzip.BestSpeed)
	if _, err := w.Write([]byte(text)); err != nil || w.Close() != nil {
		t.Fatal("gzip failed")
	}
	return out.String()
}

func (g *gateway) hook(req *intake.Request) error {
	_, err := g.Hook(g.t.Context(), req)
	return err
}

func (g *gateway) mustHook(req *intake.Request) {
	g.t.Helper()
	if err := g.hook(req); err != nil {
		g.t.Errorf("Hook: %v", err)
	}
}

func (g *gateway) publish(req *intake.Request) error {
	_, err := g.Publish(g.t.Context(), req)
	return err
}

func (g *gateway) mustPublish(req *intake.Request) []string {
	g.t.Helper()
	ids, err := g.Publish(g.t.Context(), req)
	if err != nil {
		g.t.Errorf("Publish: %v", err)
	}
	return ids
}

// stored returns the log, oldest first, and checks its length.
func (g *gateway) stored(want int) []*event.Event {
	g.t.Helper()
	if err := g.store.Sync(g.t.Context()); err != nil {
		g.t.Fatal(err)
	}
	var events []*event.Event
	for ev, err := range g.store.Events(g.t.Context(), "live", store.Query{Oldest: true}) {
		if err != nil {
			g.t.Fatal(err)
		}
		events = append(events, ev)
	}
	if len(events) != want {
		g.t.Fatalf("%d events are stored, want %d", len(events), want)
	}
	return events
}

func wantRefusal(t testing.TB, err error, status int, text string) {
	t.Helper()
	if p, ok := problem.From(err); !ok || p.Status != status || !strings.Contains(p.Error(), text) {
		t.Errorf("got %#v, want a %d that mentions %q", err, status, text)
	}
}

func atOnce(n int, do func(i int)) {
	var wg sync.WaitGroup
	for i := range n {
		wg.Go(func() { do(i) })
	}
	wg.Wait()
}
