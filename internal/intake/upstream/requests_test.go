package upstream

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/backfill"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/intake/upstream/nametagtest"
	"github.com/lanyard-gateway/lanyard/internal/metrics"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

const often = settings.Duration(100 * time.Millisecond)

// gateway is a Service on a real store, whose environment calls a mock.
type gateway struct {
	*Service
	t       *testing.T
	nametag *nametagtest.Server
}

func newGateway(t *testing.T, source settings.Source) *gateway {
	client := egress.New(egress.Config{Guard: egress.NewGuard([]netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")})})
	t.Cleanup(client.Close)
	g := &gateway{t: t, nametag: nametagtest.New(t), Service: New(Config{
		Store: storetest.Open(t), Log: slog.New(slog.NewTextHandler(t.Output(), nil)), Metrics: metrics.New(), Client: client,
	})}
	g.configure(source)
	return g
}

func (g *gateway) configure(source settings.Source) {
	source.APIURL, source.APIKey = g.nametag.URL, cmp.Or(source.APIKey, nametagtest.Key)
	storetest.Environment(g.t, g.cfg.Store, &settings.Environment{ID: "live", Source: source})
}

func (g *gateway) env() *settings.Environment {
	env, err := g.cfg.Store.Environment(g.t.Context(), "live")
	if err != nil {
		g.t.Fatal(err)
	}
	return env
}

func (g *gateway) run() (stop func()) {
	ctx, cancel := context.WithCancel(g.t.Context())
	var running sync.WaitGroup
	running.Go(func() { _ = g.Run(ctx) })
	stop = func() { cancel(); running.Wait() }
	g.t.Cleanup(stop)
	return stop
}

func (g *gateway) list(rows ...nametagtest.Request) {
	g.nametag.With(func(st *nametagtest.State) { st.Requests = rows })
}

func (g *gateway) hook(row nametagtest.Request) {
	prepared, err := draft.New(g.cfg.Store.Keys(), g.env(), []byte(row.Event()), event.ViaHooks)
	if err == nil {
		_, err = g.cfg.Store.Append(g.t.Context(), "live", prepared)
	}
	if err != nil {
		g.t.Fatal(err)
	}
}

// holds compares the log, in any order, with lines such as "r1 shared poll history".
func (g *gateway) holds(want ...string) (events []*event.Event) {
	g.t.Helper()
	var got []string
	for ev, err := range g.cfg.Store.Events(g.t.Context(), "live", store.Query{Oldest: true}) {
		if err != nil {
			g.t.Fatal(err)
		}
		f := event.ScanStored(ev.Body)
		line := fmt.Sprint(cmp.Or(f.Audit.ID, f.RequestID+" "+f.Request.Status), " ", ev.Via)
		if ev.Imported() && ev.EffectiveAt.Equal(f.Time) {
			line += " history"
		}
		got, events = append(got, line), append(events, ev)
	}
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		g.t.Fatalf("the log holds %q, want %q", got, want)
	}
	return events
}

func row(id, status string, age time.Duration, names ...string) nametagtest.Request {
	return nametagtest.Request{ID: id, Status: status, UpdatedAt: time.Now().Add(-age).Truncate(time.Millisecond), ExternalIDs: names}
}

func TestEachStateArrivesOnceAndOlderOnesAreHistory(t *testing.T) {
	t.Parallel()
	g := newGateway(t, settings.Source{PollRequests: often})
	old, sent := row("old", "shared", 80*settings.Day), row("sent", "pending", time.Hour, "a")
	g.hook(sent)
	g.list(old, sent, row("ancient", "shared", 500*settings.Day))
	stop := g.run()
	g.nametag.AwaitPoll()
	want := []string{"old shared poll history", "sent pending hooks"}
	g.holds(want...)

	// A later update of the same state is no new one, unless it names somebody more.
	g.list(old, row("sent", "pending", 0, "a"), row("new", "pending", 0))
	g.nametag.AwaitPoll()
	want = append(want, "new pending poll")
	g.holds(want...)

	stop()
	g.list(old, row("sent", "pending", 0, "a", "b"), row("new", "shared", 0))
	g.run()
	g.nametag.AwaitPoll()
	g.nametag.AwaitPoll()
	g.holds(append(want, "sent pending poll", "new shared poll")...)
}

func TestAPollDoesNotBringBackWhatWasErased(t *testing.T) {
	t.Parallel()
	g := newGateway(t, settings.Source{PollRequests: often})
	listed := row("r1", "shared", time.Hour, "ines@example.com")
	g.hook(listed)
	erased := *g.holds("r1 shared hooks")[0]
	erased.Body, erased.Reduced = []byte(row("r1", "shared", time.Hour).Event()), event.Erased
	erased.Terms = event.AddTerms(nil, event.RequestTerm(g.cfg.Store.Keys(), "r1"))
	if err := g.cfg.Store.Update(t.Context(), func(tx *store.Tx) error { return tx.Rewrite("live", &erased) }); err != nil {
		t.Fatal(err)
	}
	g.list(listed)
	g.run()
	g.nametag.AwaitPoll()
	g.holds("r1 shared hooks")
}

func TestAPollDoesNotBringBackWhatRetentionRemoved(t *testing.T) {
	t.Parallel()
	g := newGateway(t, settings.Source{PollRequests: often})
	first := requestCheckpoint{URL: g.nametag.URL, Env: nametagtest.Env, First: time.Now().Add(-600 * settings.Day)}
	err := g.cfg.Store.Update(t.Context(), func(tx *store.Tx) error {
		return requestCheckpoints.Put(tx, "live", requestCheckpointKey, first, time.Time{})
	})
	if err != nil {
		t.Fatal(err)
	}
	g.list(row("removed", "rejected_fraud", 500*settings.Day), row("missed", "shared", 3*settings.Day))
	g.run()
	g.nametag.AwaitPoll()
	g.holds("missed shared poll")
}

func TestARejectionWithoutDetailsIsAskedForOnce(t *testing.T) {
	t.Parallel()
	g := newGateway(t, settings.Source{PollRequests: often})
	fraud := row("r1", "rejected_fraud", time.Hour)
	fraud.Details = []byte(`{"account":{"id":"acct-7"}}`)
	g.list(fraud, row("r2", "shared", time.Hour))
	g.run()
	g.nametag.AwaitPoll()
	g.nametag.AwaitPoll()
	events := g.holds("r1 rejected_fraud poll history", "r2 shared poll history")
	g.nametag.With(func(st *nametagtest.State) {
		if n := strings.Count(strings.Join(st.Calls, " "), "GET /api/requests/"); n != 1 || !strings.Contains(string(events[0].Body)+string(events[1].Body), "acct-7") {
			t.Errorf("%d requests were asked for, and the log has %s", n, events[0].Body)
		}
	})
}

func TestAFailingPollWarnsWaitsAndCatchesUp(t *testing.T) {
	t.Parallel()
	g := newGateway(t, settings.Source{PollRequests: often, APIKey: "expired", NametagEnv: nametagtest.Env})
	warns := func(text string) {
		t.Helper()
		warnings, err := g.Warnings(t.Context(), g.env())
		if got := fmt.Sprint(warnings); err != nil || (text == "") != (len(warnings) == 0) || !strings.Contains(got, text) {
			t.Fatalf("got %s, %v; want %q", got, err, text)
		}
	}
	g.list(row("r1", "shared", time.Hour), row("r2", "shared", 2*time.Hour), row("r3", "shared", 3*time.Hour))
	g.run()
	g.nametag.AwaitPoll()
	warns("source.api_key has expired")

	var refused time.Time
	var waited time.Duration
	g.nametag.With(func(st *nametagtest.State) {
		st.PageSize = 2
		st.Intercept = func(_ *nametagtest.State, w http.ResponseWriter, r *http.Request) bool {
			if !refused.IsZero() || r.URL.Query().Get("offset") == "0" {
				if !refused.IsZero() {
					waited = cmp.Or(waited, time.Since(refused))
				}
				return false
			}
			refused = time.Now()
			status(http.StatusTooManyRequests, "1")(w, r, 0)
			return true
		}
	})
	g.configure(settings.Source{PollRequests: often, NametagEnv: nametagtest.Env})
	g.nametag.Await(func(*nametagtest.State) bool { return waited > 0 })
	g.nametag.AwaitPoll()
	g.holds("r1 shared poll history", "r2 shared poll history", "r3 shared poll history")
	if warns(""); waited < time.Second {
		t.Errorf("it waited %s after a 429", waited)
	}
}

func auditRecord(id, env string, age time.Duration) string {
	return fmt.Sprintf(`{"id":%q,"env":%q,"time":%q}`, id, env, time.Now().Add(-age).Format(time.RFC3339))
}

func TestAKeyForTwoEnvironmentsNeedsNametagEnv(t *testing.T) {
	t.Parallel()
	g := newGateway(t, settings.Source{PollRequests: often})
	g.nametag.With(func(st *nametagtest.State) {
		st.Envs = append(st.Envs, "nt-other")
		st.Audit = []string{auditRecord("own", nametagtest.Env, 0), auditRecord("other", "nt-other", 0), auditRecord("org", "", 0)}
	})
	g.run()
	g.nametag.Await(func(st *nametagtest.State) bool { return len(st.Calls) >= 2 })
	if polls, err := g.Polls(t.Context(), g.env()); err != nil || !strings.Contains(polls[0].Error, `source.nametag_env to one of "nt-env-1"`) {
		t.Errorf("got %+v, %v", polls, err)
	}
	g.configure(settings.Source{PollRequests: often, PollAudit: often, NametagEnv: nametagtest.Env})
	g.nametag.AwaitPoll()
	g.holds("own poll", "org poll")
}

func TestAnImportFromNametagGoesOnFromItsCursorAndStoresOnce(t *testing.T) {
	t.Parallel()
	g := newGateway(t, settings.Source{})
	g.nametag.With(func(st *nametagtest.State) {
		st.PageSize = 2
		st.Requests = []nametagtest.Request{row("r1", "shared", time.Hour), row("r2", "shared", 2*time.Hour), row("r3", "shared", 3*time.Hour), row("r4", "shared", 99*time.Hour)}
		st.Audit = []string{auditRecord("own", nametagtest.Env, time.Hour), auditRecord("other", "nt-other", time.Hour)}
		st.Intercept = func(st *nametagtest.State, w http.ResponseWriter, r *http.Request) bool {
			if len(st.Calls) == 3 {
				status(http.StatusTooManyRequests, "")(w, r, 0)
			}
			return len(st.Calls) == 3
		}
	})
	for _, want := range []int{4, 0} {
		var total backfill.Counts
		for step := (ImportStep{}); ; {
			var err error
			step, err = g.Import(t.Context(), g.env(), time.Now().Add(-settings.Day), step.Cursor, func(*store.Tx, backfill.Counts) error { return nil })
			if err != nil {
				t.Fatal(err)
			}
			if total.Add(step.Counts); step.Cursor == "" {
				break
			}
		}
		if total != (backfill.Counts{Stored: want, Known: 4 - want}) {
			t.Errorf("got %+v, want %d stored", total, want)
		}
		g.holds("r1 shared import history", "r2 shared import history", "r3 shared import history", "own import history")
	}
}
