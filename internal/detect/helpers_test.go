package detect_test

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/metrics"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

// base is the own time of the events that state no other.
var base = time.Date(2026, 3, 2, 9, 0, 0, 0, time.UTC)

// request describes a request event. What is empty is left out.
type request struct {
	id, status, agent string
	subject, account  string
	email, externalID string
	phone, browser    string
	category, region  string
	phoneNorth        float64
	at                time.Duration
}

type object = map[string]any

func (r request) body() string {
	device := func(address string, latitude float64) object {
		return object{"remote_address": address, "remote_address_location": object{"latitude": 40 + latitude, "longitude": 10}}
	}
	body, _ := json.Marshal(object{"event_type": "request", "request": object{
		"id": r.id, "updated_at": base.Add(r.at), "status": cmp.Or(r.status, "in_progress"),
		"requester": r.agent, "subject": r.subject, "external_ids": []string{r.externalID},
		"mobile": device(r.phone, r.phoneNorth), "browser": device(r.browser, 0),
		"details": object{
			"account": object{"id": r.account, "email": r.email}, "appeal_reject_category": r.category,
			"privacy": object{"storage_region": r.region},
		},
	}})
	return string(body)
}

func bodies(requests ...request) []string {
	return times(len(requests), func(i int) string { return requests[i].body() })
}

func times(n int, body func(i int) string) (all []string) {
	for i := range n {
		all = append(all, body(i))
	}
	return all
}

func name(prefix string, i int) string { return fmt.Sprint(prefix, i) }

func recovery(subject, externalID string, at time.Duration) string {
	return fmt.Sprintf(`{"event_type":"recover","subject":%q,"external_id":%q,"date":%q}`, subject, externalID, base.Add(at).Format(time.RFC3339))
}

func decision(allowed bool, subject, externalID string) string {
	return fmt.Sprintf(`{"event_type":"decision","allowed":%t,"recover":%s}`, allowed, recovery(subject, externalID, 0))
}

func record(id, detail string) string { return fmt.Sprintf(`{"events":[{"id":%q,%s}]}`, id, detail) }

// site is one environment on one node.
type site struct {
	t       testing.TB
	store   *store.Store
	env     *settings.Environment
	metrics *metrics.Metrics
	service *detect.Service
	lease   *store.Lease
}

func newSite(t testing.TB, rules ...settings.Rule) *site {
	return siteOn(t, storetest.Open(t), &settings.Environment{ID: "live", Rules: rules})
}

// siteOn stores the environment unless it has been already.
func siteOn(t testing.TB, st *store.Store, env *settings.Environment) *site {
	if env.Version == 0 {
		env = storetest.Environment(t, st, env)
	}
	m := metrics.New()
	service := detect.New(detect.Config{Store: st, Log: slog.New(slog.DiscardHandler), Metrics: m})
	return &site{t: t, store: st, env: env, metrics: m, service: service}
}

func (s *site) check(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *site) tune(rules ...settings.Rule) {
	env := s.env.Clone()
	env.Rules = rules
	s.env = storetest.Environment(s.t, s.store, env)
}

func (s *site) draft(via event.Via, body string) *event.Event {
	s.t.Helper()
	prepared, err := draft.New(s.store.Keys(), s.env, []byte(body), via)
	s.check(err)
	return prepared
}

func (s *site) post(bodies ...string) []store.Stored { return s.postVia(event.ViaHooks, bodies...) }

func (s *site) postVia(via event.Via, bodies ...string) (stored []store.Stored) {
	s.t.Helper()
	for chunk := range slices.Chunk(bodies, 500) {
		var drafts []*event.Event
		for _, body := range chunk {
			drafts = append(drafts, s.draft(via, body))
		}
		more, err := s.store.Append(s.t.Context(), s.env.ID, drafts...)
		s.check(err)
		stored = append(stored, more...)
	}
	return stored
}

// run starts the service, until the test ends or stop is called.
func (s *site) run() (stop func()) {
	ctx, cancel := context.WithCancel(s.t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		if err := s.service.Run(ctx); err != nil {
			s.t.Error(err)
		}
	})
	stop = func() { cancel(); running.Wait() }
	s.t.Cleanup(stop)
	return stop
}

// reader returns one that knows only what is stored, as after a restart.
func (s *site) reader(budget int) detect.Reader {
	s.t.Helper()
	if s.lease == nil {
		lease, err := s.store.Lock(s.t.Context(), s.store.Keys().Term("test", s.env.ID))
		s.check(err)
		s.lease = lease
		s.t.Cleanup(lease.Release)
	}
	r, err := s.service.Resume(s.t.Context(), s.env.ID, s.lease, budget)
	s.check(err)
	return r
}

// detect reads the log with a new reader, and returns all alerts so far.
func (s *site) detect() []detect.Alert {
	s.t.Helper()
	s.check(s.reader(detect.DefaultBudget).CatchUp(s.t.Context()))
	return s.alerts()
}

func (s *site) events(q store.Query) (events []*event.Event) {
	s.t.Helper()
	q.Oldest = true
	for ev, err := range s.store.Events(s.t.Context(), s.env.ID, q) {
		s.check(err)
		events = append(events, ev)
	}
	return events
}

func (s *site) alerts() (alerts []detect.Alert) {
	s.t.Helper()
	for _, ev := range s.events(store.Query{Types: []string{event.TypeAlert}}) {
		if ev.Via == event.ViaLanyard {
			var alert detect.Alert
			s.check(json.Unmarshal(ev.Body, &alert))
			alerts = append(alerts, alert)
		}
	}
	return alerts
}

// awaitAlerts waits until there are at least n alerts.
func (s *site) awaitAlerts(n int) []detect.Alert {
	s.t.Helper()
	storetest.Await(s.t, s.store, fmt.Sprint(n, " alerts"), func() bool { return len(s.alerts()) >= n })
	return s.alerts()
}

// settle waits until the running service has committed the end of the log.
func (s *site) settle() []detect.Alert {
	s.t.Helper()
	storetest.Await(s.t, s.store, "the reader to reach the end of the log", func() bool {
		cursor, err := s.store.Cursor(s.t.Context(), s.env.ID, detect.CursorName)
		s.check(err)
		s.check(s.store.Sync(s.t.Context()))
		return cursor == s.store.Head(s.env.ID).Last
	})
	return s.alerts()
}

// expect compares alerts with a list of "rule key".
func expect(t testing.TB, alerts []detect.Alert, want ...string) {
	t.Helper()
	got := times(len(alerts), func(i int) string { return alerts[i].Rule + " " + alerts[i].Key })
	if !slices.Equal(got, want) {
		t.Fatalf("alerts are %q, want %q", got, want)
	}
}
