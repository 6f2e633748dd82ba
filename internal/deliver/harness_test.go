package deliver_test

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/deliver/send"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/intake/upstream"
	"github.com/lanyard-gateway/lanyard/internal/metrics"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

const (
	envID     = "live"
	publicURL = "https://lanyard.example"
	patience  = 60 * time.Second
)

var (
	loopback  = egress.NewGuard([]netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")})
	adminView = history.View{Ceiling: settings.Full, Replies: true}
	userView  = history.View{Ceiling: settings.Pseudonymous}
)

// webhook returns an enabled webhook that takes every event as it came, and
// retries often and soon.
func webhook(id, url string) settings.Webhook {
	return settings.Webhook{
		ID: id, URL: url, Enabled: true, Events: []string{settings.AllEvents},
		Privacy: settings.Full, RetrySchedule: waits(100, 10*time.Millisecond),
	}
}

func waits(n int, each time.Duration) []settings.Duration {
	return slices.Repeat([]settings.Duration{settings.Duration(each)}, n)
}

// numbered returns the bodies of share events whose member n counts from 0.
func numbered(count int) []string {
	bodies := make([]string, count)
	for n := range bodies {
		bodies[n] = fmt.Sprintf(`{"event_type":"share","n":%d}`, n)
	}
	return bodies
}

// gateway is a sender on a real store, with one environment.
type gateway struct {
	*deliver.Service
	t       testing.TB
	config  store.Config
	store   *store.Store
	metrics *metrics.Metrics
	client  *egress.Client
	logs    logBuffer
	// stop ends the sender cleanly. What is published then waits for start, and
	// so goes out in batches.
	stop func()
}

func newGateway(t testing.TB, hooks ...settings.Webhook) *gateway {
	t.Helper()
	return startGateway(t, storetest.Config(t), hooks...)
}

// newSQLiteGateway is for a test of a protocol, which does not depend on the store.
func newSQLiteGateway(t testing.TB, hooks ...settings.Webhook) *gateway {
	t.Helper()
	return startGateway(t, storetest.SQLite(t), hooks...)
}

func startGateway(t testing.TB, config store.Config, hooks ...settings.Webhook) *gateway {
	t.Helper()
	g := openGateway(t, config)
	g.create(hooks...)
	g.start()
	return g
}

// openGateway neither creates the environment nor starts the sender.
func openGateway(t testing.TB, config store.Config) *gateway {
	t.Helper()
	g := &gateway{t: t, config: config, client: egress.New(egress.Config{Guard: loopback}), stop: func() {}}
	t.Cleanup(g.client.Close)
	g.logs.progress = progressOf(t)
	g.open()
	return g
}

func (g *gateway) open() {
	g.store, g.metrics = storetest.OpenAt(g.t, g.config), metrics.New()
	g.Service = deliver.New(deliver.Config{
		Store: g.store, Log: slog.New(slog.NewTextHandler(&g.logs, nil)), Metrics: g.metrics,
		Client: g.client, Enricher: upstream.NewEnricher(g.client), PublicURL: publicURL,
	})
	g.OnProgress(progressOf(g.t).announce)
}

// reopenWith stops the sender, and gives its successor another way out.
func (g *gateway) reopenWith(config egress.Config) {
	g.t.Helper()
	g.stop()
	g.must(g.store.Close())
	g.client = egress.New(config)
	g.t.Cleanup(g.client.Close)
	g.open()
}

func (g *gateway) create(hooks ...settings.Webhook) {
	g.t.Helper()
	for _, hook := range storetest.Environment(g.t, g.store, &settings.Environment{ID: envID, Webhooks: hooks}).Webhooks {
		g.must(send.Check(&hook, loopback))
	}
}

func (g *gateway) start() {
	ctx, cancel := context.WithCancel(context.Background())
	done, service := make(chan error), g.Service
	go func() { done <- service.Run(ctx) }()
	g.stop = sync.OnceFunc(func() {
		cancel()
		if err := <-done; err != nil {
			g.t.Error(err)
		}
	})
	g.t.Cleanup(g.stop)
}

// restart keeps nothing but what is in the store.
func (g *gateway) restart() {
	g.t.Helper()
	g.stop()
	g.must(g.store.Close())
	g.open()
	g.start()
}

func (g *gateway) must(err error) {
	g.t.Helper()
	if err != nil {
		g.t.Fatal(err)
	}
}

func (g *gateway) env() *settings.Environment {
	g.t.Helper()
	snapshot, err := g.store.Settings(g.t.Context())
	g.must(err)
	return snapshot.Environment(envID)
}

func (g *gateway) editEnv(change func(*settings.Environment)) {
	g.t.Helper()
	env := g.env().Clone()
	change(env)
	storetest.Environment(g.t, g.store, env)
}

func (g *gateway) edit(id string, change func(*settings.Webhook)) {
	g.t.Helper()
	g.editEnv(func(env *settings.Environment) {
		hook := env.Webhook(id)
		hook.EditedAt = time.Now()
		change(hook)
	})
}

// publish stores events in one commit and returns their ids.
func (g *gateway) publish(bodies ...string) []string {
	g.t.Helper()
	env, drafts, ids := g.env(), make([]*event.Event, len(bodies)), make([]string, len(bodies))
	for i, body := range bodies {
		var err error
		drafts[i], err = draft.New(g.store.Keys(), env, []byte(body), event.ViaAPI)
		g.must(err)
	}
	stored, err := g.store.Append(g.t.Context(), envID, drafts...)
	g.must(err)
	for i := range stored {
		ids[i] = stored[i].ID
	}
	return ids
}

func (g *gateway) event(id string) *event.Event {
	g.t.Helper()
	ev, err := g.store.Event(g.t.Context(), envID, id)
	g.must(err)
	return ev
}

// erase reduces an event as an erasure does.
func (g *gateway) erase(id string) {
	g.t.Helper()
	ev := *g.event(id)
	ev.Body, _ = privacy.ForProfile(g.store.Keys(), envID, settings.Minimal).Apply(ev.Body)
	ev.Reduced = event.Erased
	g.must(g.store.Update(g.t.Context(), func(tx *store.Tx) error { return tx.Rewrite(envID, &ev) }))
}

// list returns all pages of the delivery log, as an admin sees it.
func (g *gateway) list(q history.Query) (all []history.Delivery) {
	g.t.Helper()
	for {
		page, err := g.History().List(g.t.Context(), envID, q, adminView)
		g.must(err)
		if all, q.Cursor = append(all, page.Deliveries...), page.Cursor; q.Cursor == "" {
			return all
		}
	}
}

// await waits until an event's delivery to a webhook is in a state.
func (g *gateway) await(webhook, eventID, state string) history.Delivery {
	g.t.Helper()
	return g.awaitThat(webhook, eventID, func(d history.Delivery) bool { return d.State == state })
}

// awaitAttempts waits until a delivery has at least n attempts.
func (g *gateway) awaitAttempts(webhook, eventID string, n int) history.Delivery {
	g.t.Helper()
	return g.awaitThat(webhook, eventID, func(d history.Delivery) bool { return len(d.Attempts) >= n })
}

func (g *gateway) awaitThat(webhook, eventID string, holds func(history.Delivery) bool) history.Delivery {
	g.t.Helper()
	return eventually(g.t, func() ([]history.Delivery, bool) {
		found := g.list(history.Query{Webhook: webhook, Event: eventID})
		return found, len(found) == 1 && holds(found[0])
	})[0]
}

func (g *gateway) health(webhook string) deliver.Health {
	g.t.Helper()
	all, err := g.Health(g.t.Context(), envID)
	g.must(err)
	return all[webhook]
}

func (g *gateway) awaitHealth(webhook, state string) deliver.Health {
	g.t.Helper()
	return eventually(g.t, func() (deliver.Health, bool) {
		h := g.health(webhook)
		return h, h.State == state
	})
}

// drain waits until nothing waits for a webhook, and all outcomes are stored.
func (g *gateway) drain(webhook string) {
	g.t.Helper()
	eventually(g.t, func() (deliver.Health, bool) {
		h := g.health(webhook)
		return h, h.Backlog == 0
	})
}

func (g *gateway) retry(id string) {
	g.t.Helper()
	g.must(g.Retry(g.t.Context(), envID, id, func(*store.Tx, string, string) error { return nil }))
}

func (g *gateway) replay(webhook string, start, end time.Time) {
	g.t.Helper()
	g.must(g.Replay(g.t.Context(), envID, webhook, start, end, func(*store.Tx) error { return nil }))
}

// progress announces each step of a test's senders and mocks.
type progress struct {
	mu   sync.Mutex
	next chan struct{}
}

var progresses sync.Map // testing.TB → *progress

func progressOf(t testing.TB) *progress {
	p, known := progresses.LoadOrStore(t, &progress{next: make(chan struct{})})
	if !known {
		t.Cleanup(func() { progresses.Delete(t) })
	}
	return p.(*progress)
}

func (p *progress) announce() {
	p.mu.Lock()
	defer p.mu.Unlock()
	close(p.next)
	p.next = make(chan struct{})
}

func (p *progress) wait() <-chan struct{} {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.next
}

// eventually looks again after each step, until look reports true.
func eventually[T any](t testing.TB, look func() (T, bool)) T {
	t.Helper()
	p, timeout := progressOf(t), time.After(patience)
	for {
		stepped := p.wait()
		seen, ok := look()
		if ok {
			return seen
		}
		select {
		case <-stepped:
		case <-timeout:
			t.Fatalf("gave up waiting; last saw %.2000s", fmt.Sprintf("%+v", seen))
		}
	}
}

type logBuffer struct {
	mu       sync.Mutex
	text     bytes.Buffer
	progress *progress
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	defer b.progress.announce()
	return b.text.Write(p)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}
