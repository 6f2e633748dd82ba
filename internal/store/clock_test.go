package store_test

import (
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

const year = 365 * 24 * time.Hour

// shiftable returns a store's place, and a function that makes its clock jump.
func shiftable(t *testing.T) (store.Config, func(time.Duration)) {
	cfg, shift := storetest.Config(t), new(atomic.Int64)
	cfg.ClockShift = func() time.Duration { return time.Duration(shift.Load()) }
	return cfg, func(by time.Duration) { shift.Store(int64(by)) }
}

func wantAbout(t *testing.T, what string, got time.Time, ahead time.Duration) {
	t.Helper()
	if (time.Until(got) - ahead).Abs() > 10*time.Minute {
		t.Errorf("%s is %v", what, got)
	}
}

func wantSkew(t *testing.T, st *store.Store, want string) {
	t.Helper()
	must(0, st.Sync(t.Context()))
	found := must(st.Warnings(t.Context(), &settings.Environment{ID: live}))
	if want == "" && len(found) > 0 || want != "" && (len(found) != 1 || !strings.Contains(found[0].Message, want)) {
		t.Errorf("the warnings are %v, want %q", found, want)
	}
}

func TestAPassingJumpDatesNothingAndDeletesNothing(t *testing.T) {
	t.Parallel()
	for _, jump := range []time.Duration{year, -year} {
		cfg, shift := shiftable(t)
		st := open(t, cfg)
		notes := store.Table[string]{Kind: "note"}
		update(t, st, func(tx *store.Tx) error { return notes.Put(tx, live, "a", "b", tx.Now().Add(time.Hour)) })

		shift(jump)
		must(0, st.Sync(t.Context()))
		fill(t, st, 1)
		must(0, st.Upkeep(t.Context()))
		wantAbout(t, "the time to delete by", st.SettledNow(), 0)
		if found := must(st.Warnings(t.Context(), &settings.Environment{ID: live})); len(found) == 0 {
			t.Error("there is no warning")
		}
		shift(0)
		fill(t, st, 1)

		for _, ev := range list(t, st, store.Query{}) {
			wantAbout(t, "an arrival", ev.ReceivedAt, 0)
		}
		if len(must(notes.List(t.Context(), st, live))) != 1 {
			t.Error("a record expired early")
		}
		wantSkew(t, st, "")
	}
}

// At a start, a clock that is ahead looks like a long stop.
func TestEventsDatedAheadAreRedated(t *testing.T) {
	t.Parallel()
	cfg, shift := shiftable(t)
	st := open(t, cfg)
	fill(t, st, 2)
	must(0, st.Close())

	shift(year)
	st = open(t, cfg)
	fill(t, st, 2)
	wantAbout(t, "the time", st.Now(), year)
	wantAbout(t, "the time to delete by", st.SettledNow(), 0)
	shift(0)
	wantSkew(t, st, "the newest event is")
	fill(t, st, 2)
	wantSkew(t, st, "")

	for range 2 {
		events := list(t, st, store.Query{Oldest: true})
		for _, ev := range events {
			wantAbout(t, "an arrival", ev.ReceivedAt, 0)
		}
		if got := positions(list(t, st, store.Query{Start: events[4].ReceivedAt})); !slices.Equal(got, []int64{6, 5}) {
			t.Errorf("the events since the fifth are %v", got)
		}
		must(0, st.Close())
		st = open(t, cfg)
	}
	wantWhole(t, cfg)
	must(st.DB().ExecContext(t.Context(), "UPDATE logs SET redated = NULL"))
	if liveFault(t, cfg) == nil {
		t.Error("the log verifies with other times")
	}
}

func TestAStartWithAClockThatIsBehindRedatesNothing(t *testing.T) {
	t.Parallel()
	cfg, shift := shiftable(t)
	st := open(t, cfg)
	fill(t, st, 1)
	before := list(t, st, store.Query{})[0].ReceivedAt
	must(0, st.Close())

	shift(-year)
	st = open(t, cfg)
	fill(t, st, 1)
	events := list(t, st, store.Query{Oldest: true})
	if wantAbout(t, "the next arrival", events[1].ReceivedAt, 0); !events[0].ReceivedAt.Equal(before) {
		t.Errorf("the first event moved from %v to %v", before, events[0].ReceivedAt)
	}
}

func TestTheStoreGoesByTheDatabasesClock(t *testing.T) {
	t.Parallel()
	cfg := storetest.Postgres(t)
	cfg.ClockShift = func() time.Duration { return -2 * time.Hour }
	st := open(t, cfg)
	fill(t, st, 1)
	if got := list(t, st, store.Query{Start: st.Now().Add(-time.Hour)}); len(got) != 1 {
		t.Error("the last hour lacks the event that has just arrived")
	}
	wantAbout(t, "the time", st.Now(), -2*time.Hour)
	wantSkew(t, st, "ahead of the database's")
}
