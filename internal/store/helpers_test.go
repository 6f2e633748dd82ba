package store_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

const (
	live = "live"
	// patience bounds every wait for a signal.
	patience = time.Minute
)

// open returns a store with the environment live, which has the webhook siem.
func open(t *testing.T, cfg store.Config) *store.Store {
	t.Helper()
	st := storetest.OpenAt(t, cfg)
	if must(st.Settings(t.Context())).Environment(live) == nil {
		storetest.Environment(t, st, &settings.Environment{ID: live, Webhooks: []settings.Webhook{{ID: "siem", Enabled: true}}})
	}
	return st
}

// must fails the test with a stack trace.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func update(t *testing.T, st *store.Store, work func(*store.Tx) error) {
	t.Helper()
	if err := st.Update(t.Context(), work); err != nil {
		t.Fatal(err)
	}
}

func draft(kind, body string, terms ...keyring.Term) *event.Event {
	return &event.Event{Type: kind, Via: event.ViaAPI, Body: []byte(body), Terms: terms}
}

// fill appends n events, each of which is found by person(its number).
func fill(t *testing.T, st *store.Store, n int) {
	t.Helper()
	first := int(st.Head(live).Last) + 1
	drafts := make([]*event.Event, n)
	for i := range drafts {
		drafts[i] = draft("share", fmt.Sprintf(`{"n":%d}`, first+i), person(st, first+i))
	}
	must(st.Append(t.Context(), live, drafts...))
}

func person(st *store.Store, n int) keyring.Term {
	return event.SubjectTerm(st.Keys(), fmt.Sprint("person ", n))
}

func list(t *testing.T, st *store.Store, q store.Query) []*event.Event {
	t.Helper()
	var events []*event.Event
	for ev, err := range st.Events(t.Context(), live, q) {
		events = append(events, must(ev, err))
	}
	return events
}

func positions(events []*event.Event) []int64 {
	var seqs []int64
	for _, ev := range events {
		seqs = append(seqs, ev.Seq)
	}
	return seqs
}

func siem(t *testing.T, st *store.Store) *settings.Webhook {
	t.Helper()
	return must(st.Settings(t.Context())).Environment(live).Webhook("siem")
}

func await[T any](t *testing.T, signal <-chan T, what string) T {
	t.Helper()
	select {
	case value := <-signal:
		return value
	case <-time.After(patience):
		t.Fatal("gave up waiting for " + what)
		panic("unreachable")
	}
}

// erased returns a copy of ev without its content and its terms.
func erased(ev *event.Event) *event.Event {
	c := *ev
	c.Body, c.Terms, c.Facts, c.Reduced = []byte(`{}`), nil, nil, event.Erased
	return &c
}

func unwatched(int64, int64) {}

func wantWhole(t *testing.T, cfg store.Config) {
	t.Helper()
	for _, verdict := range must(store.Verify(t.Context(), cfg, unwatched)) {
		if verdict.Fault != nil {
			t.Errorf("log %q: %v", verdict.Env, verdict.Fault)
		}
	}
}
