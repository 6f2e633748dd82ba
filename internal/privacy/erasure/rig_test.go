package erasure

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/admin/note"
	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/intake/upstream"
	"github.com/lanyard-gateway/lanyard/internal/metrics"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/privacy/hold"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

// stage is one stage of a person's request. Every personal value in it holds
// "private-" and their name, and everyone has the same agent and IP address.
func stage(who, status, more string) string {
	return fmt.Sprintf(`{"event_type":"request","request":{"id":"request-%[1]s","status":%[2]q,"requester":"agent","label":"private-%[1]s",
		"mobile":{"remote_address":"192.0.2.1"},"details":{"account":{"id":"account-%[1]s","email":"private-%[1]s@example.com"}}%[3]s}}`, who, status, more)
}

func subject(who string) string { return `,"subject":"` + who + `"` }

// story is five events about a person, three of them with personal values.
func story(who string) []string {
	return []string{
		`{"events":[{"id":"audit-` + who + `","request_created":{"request":{"label":"private-` + who + `"},"response":{"id":"request-` + who + `"}}}]}`,
		`{"event_type":"request","request":{"id":"request-` + who + `","status":"pending","phone":"private-` + who + `"}}`,
		stage(who, "shared", subject(who)),
		`{"event_type":"share","request":"request-` + who + `"` + subject(who) + `}`,
		`{"event_type":"recover"` + subject(who) + `}`,
	}
}

// rig is a store with the real services that erasure works beside.
type rig struct {
	testing.TB
	*Service
	place   store.Config
	env     *settings.Environment
	deliver *deliver.Service
	detect  *detect.Service
	// stopDeliver is set while deliver runs.
	stopDeliver func()
}

func newRig(t testing.TB, env settings.Environment) *rig {
	return openRig(t, storetest.Config(t)).configure(env)
}

func openRig(t testing.TB, place store.Config) *rig {
	st, log, m := storetest.OpenAt(t, place), slog.New(slog.DiscardHandler), metrics.New()
	client := egress.New(egress.Config{Guard: egress.NewGuard([]netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")})})
	t.Cleanup(client.Close)
	r := &rig{TB: t, place: place, detect: detect.New(detect.Config{Store: st, Log: log, Metrics: m})}
	r.deliver = deliver.New(deliver.Config{Store: st, Log: log, Metrics: m, Client: client, Enricher: upstream.NewEnricher(client)})
	r.Service = New(Config{Store: st, Log: log, Deliver: r.deliver, Records: []Records{{Kind: "note", Find: note.About, Remove: note.Delete}}})
	return r
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

func (r *rig) startDeliver() { r.stopDeliver = r.run(r.deliver.Run) }

func (r *rig) configure(env settings.Environment) *rig {
	env.ID = "live"
	r.env = storetest.Environment(r.TB, r.store, &env)
	return r
}

// run starts a service, and returns what stops it before the test's end does.
func (r *rig) run(service func(context.Context) error) (stop func()) {
	ctx, cancel := context.WithCancel(r.Context())
	var group sync.WaitGroup
	group.Go(func() {
		if err := service(ctx); err != nil {
			r.Error(err)
		}
	})
	stop = func() { cancel(); group.Wait() }
	r.Cleanup(stop)
	return stop
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) draft(body string) *event.Event {
	prepared, err := draft.New(r.store.Keys(), r.env, []byte(body), event.ViaHooks)
	r.must(err)
	return prepared
}

func (r *rig) publish(bodies ...string) {
	var drafts []*event.Event
	for _, body := range bodies {
		drafts = append(drafts, r.draft(body))
	}
	_, err := r.store.Append(r.Context(), "live", drafts...)
	r.must(err)
}

func (r *rig) erase(who person.Target) Receipt {
	r.Helper()
	report, err := r.Erase(r.Context(), "live", who, audit.Actor{Role: settings.Admin, KeyID: "key-1", Address: "198.51.100.7"})
	r.must(err)
	return report
}

// sweepIn runs the sweep as it would run after some time.
func (r *rig) sweepIn(d time.Duration) { r.sweepAt(time.Now().Add(d)) }

func (r *rig) sweepAt(now time.Time) {
	r.Helper()
	lease, err := r.store.Lock(r.Context(), r.store.Keys().Term("test", "sweep"))
	r.must(err)
	defer lease.Release()
	r.must((&sweep{Service: r.Service, lease: lease, env: r.env, now: now}).run(r.Context()))
}

// events returns the stored events whose body holds a text, oldest first.
func (r *rig) events(text string) (found []*event.Event) {
	for ev, err := range r.store.Events(r.Context(), "live", store.Query{Oldest: true}) {
		if r.must(err); bytes.Contains(ev.Body, []byte(text)) {
			found = append(found, ev)
		}
	}
	return found
}

// holds checks how many stored events hold a text.
func (r *rig) holds(text string, want int) {
	r.Helper()
	if found := r.events(text); len(found) != want {
		r.Errorf("%d events hold %s, want %d", len(found), text, want)
	}
}

func (r *rig) until(what string, holds func() bool) {
	r.Helper()
	storetest.Await(r, r.store, what, holds)
}

func (r *rig) await(text string) {
	r.Helper()
	var position int64
	r.until("an event with "+text, func() bool {
		for ev, err := range r.store.Events(r.Context(), "live", store.Query{After: position, Oldest: true}) {
			if r.must(err); bytes.Contains(ev.Body, []byte(text)) {
				return true
			}
			position = ev.Seq
		}
		return false
	})
}

// alerts is what the recovery policy's alerts() gives for a question's members.
func (r *rig) alerts(rule, members string) int {
	body := `{"event_type":"recover"` + members + `}`
	who, err := person.Load(r.Context(), r.store, r.env.ID, person.Question{Event: r.draft(body), Fields: new(event.ScanStored([]byte(body)))})
	r.must(err)
	alerts, err := r.detect.Alerts(r.Context(), r.env, who, rule, detect.Span{Since: time.Now().Add(-time.Hour)})
	r.must(err)
	return len(alerts)
}

func (r *rig) verify() {
	r.Helper()
	verdicts, err := store.Verify(r.Context(), r.place, func(_, _ int64) {})
	r.must(err)
	if len(verdicts) == 0 || slices.ContainsFunc(verdicts, func(v store.Verdict) bool { return v.Fault != nil }) {
		r.Errorf("the chain does not verify: %+v", verdicts)
	}
}

// destination echoes what it is sent. At /500 it refuses pending requests.
// It also stands in for Nametag's API.
type destination struct {
	*httptest.Server
	mu       sync.Mutex
	received []string
	called   chan struct{}
}

func newDestination(t testing.TB) *destination {
	d := &destination{called: make(chan struct{}, 1)}
	d.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if who, ok := strings.CutPrefix(r.URL.Path, "/api/requests/request-"); ok {
			fmt.Fprintf(w, `{"subject_text":"private-%s"}`, who)
			return
		}
		body, _ := io.ReadAll(r.Body)
		d.mu.Lock()
		d.received = append(d.received, string(body))
		d.mu.Unlock()
		signal(d.called)
		if r.URL.Path == "/500" && bytes.Contains(body, []byte(`"pending"`)) {
			w.WriteHeader(http.StatusInternalServerError)
		}
		w.Write(body)
	}))
	t.Cleanup(d.Close)
	return d
}

func (d *destination) since(n int) []string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Clone(d.received[n:])
}

// await returns once the destination has been sent so many requests.
func (d *destination) await(t testing.TB, requests int) {
	t.Helper()
	for deadline := time.After(time.Minute); len(d.since(0)) < requests; {
		select {
		case <-d.called:
		case <-deadline:
			t.Fatalf("the destination got %d requests, want %d", len(d.since(0)), requests)
		}
	}
}

func (d *destination) webhook(id, path string, profile settings.Profile) settings.Webhook {
	return settings.Webhook{
		ID: id, URL: d.URL + path, Enabled: true, Events: []string{"request", "share"}, Privacy: profile, Enrich: true,
		RetrySchedule: []settings.Duration{settings.Duration(time.Hour)},
	}
}

func (d *destination) source() settings.Source { return settings.Source{APIURL: d.URL, APIKey: "key"} }

// settle waits for so many requests, and stops the sender, which stores their outcomes.
func (r *rig) settle(d *destination, requests int) {
	r.Helper()
	d.await(r, requests)
	r.stopDeliver()
}

// deliveries returns the deliveries that were tried, as an admin sees them.
func (r *rig) deliveries() []history.Delivery {
	r.Helper()
	page, err := r.deliver.History().List(r.Context(), "live", history.Query{Count: 1000}, history.View{Ceiling: settings.Full, Replies: true})
	r.must(err)
	return slices.DeleteFunc(page.Deliveries, func(d history.Delivery) bool { return len(d.Attempts) == 0 })
}

// hold places a hold, and returns what ends it as the action does.
func (r *rig) hold(who person.Target) (end func()) {
	h, err := hold.On(r.Context(), r.store, "live", who)
	r.must(err)
	var id string
	r.must(r.Between(r.Context(), "live", func(tx *store.Tx) (err error) {
		id, err = hold.Put(tx, "live", h)
		return err
	}))
	return func() {
		r.must(r.store.Update(r.Context(), func(tx *store.Tx) error {
			return errors.Join(hold.Delete(tx, "live", id), audit.Record(tx, r.store.Keys(), audit.Entry{Env: "live", Kind: audit.HoldDeleted}))
		}))
	}
}
