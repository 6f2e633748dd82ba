package store_test

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func gained(keys *keyring.Keyring) keyring.Term { return keys.Term("test", "gained") }

// gaining gives a term and facts to every event but each fifth, and counts its calls.
func gaining(calls *atomic.Int64, failAt int64) store.Reindexer {
	return func(keys *keyring.Keyring, _ *settings.Environment, ev *event.Event) (*event.Event, error) {
		switch calls.Add(1); {
		case ev.Seq == failAt:
			return nil, errors.New("cut short")
		case ev.Seq%5 == 0:
			return nil, nil
		}
		next := *ev
		next.Terms, next.Facts = append(slices.Clone(ev.Terms), gained(keys)), []byte("new")
		return &next, nil
	}
}

// beforeReindexing stores three full segments and a part of one, with one event
// that has been rewritten.
func beforeReindexing(t *testing.T, cfg store.Config) store.Config {
	cfg = cfg.WithSegmentSize(8)
	st := open(t, cfg)
	fill(t, st, 30)
	update(t, st, func(tx *store.Tx) error { return tx.Rewrite(live, erased(list(t, st, store.Query{Through: 2})[0])) })
	must(0, errors.Join(st.Upkeep(t.Context()), st.Close()))
	return cfg
}

func wantReindexed(t *testing.T, st *store.Store) {
	t.Helper()
	found := list(t, st, store.Query{AnyOf: []keyring.Term{gained(st.Keys())}})
	if len(found) != 24 || slices.ContainsFunc(found, func(ev *event.Event) bool { return string(ev.Facts) != "new" }) {
		t.Errorf("the new term finds %v", positions(found))
	}
	if got := positions(list(t, st, store.Query{AnyOf: []keyring.Term{person(st, 3), person(st, 29)}})); !slices.Equal(got, []int64{29, 3}) {
		t.Errorf("the old terms find %v", got)
	}
}

func TestReindexingResumesWhereItWasCutShortAndRunsOnce(t *testing.T) {
	t.Parallel()
	cfg := beforeReindexing(t, storetest.Config(t))
	var calls atomic.Int64
	if st, err := store.OpenReindexed(t.Context(), cfg, gaining(&calls, 19)); st != nil || err == nil {
		t.Fatal("a store with half an index was opened")
	}
	wantWhole(t, cfg)
	for _, want := range []int64{30 - 16, 0} {
		calls.Store(0)
		st := must(store.OpenReindexed(t.Context(), cfg, gaining(&calls, 0)))
		wantReindexed(t, st)
		if must(0, st.Close()); calls.Load() != want {
			t.Errorf("%d events were looked at, want %d", calls.Load(), want)
		}
		wantWhole(t, cfg)
	}
}

func TestNodesThatStartTogetherAllSeeTheWholeNewIndex(t *testing.T) {
	t.Parallel()
	cfg := beforeReindexing(t, storetest.Postgres(t))
	var calls atomic.Int64
	var nodes sync.WaitGroup
	for range 3 {
		nodes.Go(func() {
			st := must(store.OpenReindexed(t.Context(), cfg, gaining(&calls, 0)))
			wantReindexed(t, st)
			must(0, st.Close())
		})
	}
	if nodes.Wait(); calls.Load() != 30 {
		t.Errorf("%d events were looked at, want each of 30 once", calls.Load())
	}
}
