package store_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func TestVerifyNamesTheFirstFault(t *testing.T) {
	t.Parallel()
	const liveLog = "(SELECT id FROM logs WHERE env = 'live')"
	tests := []struct {
		name, tamper string
		kind         store.FaultKind
		position     int64
		// event is where the event that the fault names stood before.
		event int
	}{
		{"another body", "UPDATE events SET payload = (SELECT payload FROM events WHERE seq = 6) WHERE seq = 5", store.Altered, 5, 5},
		{"another type", "UPDATE events SET type = 'reject' WHERE seq = 5", store.Altered, 5, 5},
		{"another origin", "UPDATE events SET via = 'lanyard' WHERE seq = 5", store.Altered, 5, 5},
		{"other terms", "UPDATE events SET terms = link WHERE seq = 5", store.Altered, 5, 5},
		{"another time", "UPDATE events SET received_at = 1 WHERE seq = 5", store.Reordered, 5, 5},
		{"swapped", "UPDATE events SET seq = -seq WHERE seq IN (5, 7); UPDATE events SET seq = 12 + seq WHERE seq < 0", store.Reordered, 5, 7},
		{"removed", "DELETE FROM events WHERE seq = 5", store.Missing, 5, 0},
		{"oldest removed", "DELETE FROM events WHERE seq = 3", store.Missing, 3, 0},
		{"newest removed", "DELETE FROM events WHERE seq = 10", store.Missing, 10, 0},
		{"newest removed with its trace", "DELETE FROM events WHERE seq = 10; UPDATE logs SET last_seq = 9, link = (SELECT link FROM events WHERE seq = 9) WHERE env = 'live'", store.Missing, 10, 0},
		{"hidden from searches", "DELETE FROM term_blocks WHERE segment = 1", store.Altered, 5, 0},
		{"whole log removed", "DELETE FROM events WHERE log = " + liveLog + "; DELETE FROM logs WHERE env = 'live'", store.Missing, 0, 0},
	}
	for _, tt := range tests {
		t.Run(tt.name, func(t *testing.T) {
			t.Parallel()
			cfg := storetest.Config(t).WithSegmentSize(4)
			st := open(t, cfg)
			fill(t, st, 10)
			must(0, st.Upkeep(t.Context()))
			events := list(t, st, store.Query{Oldest: true})
			update(t, st, func(tx *store.Tx) error { return tx.Rewrite(live, erased(events[3])) })
			update(t, st, func(tx *store.Tx) error { return tx.Drop(live, 2) })
			wantWhole(t, cfg)

			must(st.DB().ExecContext(t.Context(), tt.tamper))
			fault := liveFault(t, cfg)
			if fault == nil || fault.Kind != tt.kind || fault.Position != tt.position || tt.event > 0 && fault.ID != events[tt.event-1].ID {
				t.Errorf("got %#v", fault)
			}
		})
	}
}

func liveFault(t *testing.T, cfg store.Config) *store.FaultError {
	t.Helper()
	verdicts := must(store.Verify(t.Context(), cfg, unwatched))
	return verdicts[slices.IndexFunc(verdicts, func(v store.Verdict) bool { return v.Env == live })].Fault
}

func TestLaterCommitsDoNotVouchForATruncatedLog(t *testing.T) {
	t.Parallel()
	cfg := storetest.Config(t)
	st := open(t, cfg)
	fill(t, st, 3)
	must(st.DB().ExecContext(t.Context(), "DELETE FROM events WHERE seq = 3; UPDATE logs SET last_seq = 2, link = (SELECT link FROM events WHERE seq = 2) WHERE env = 'live'"))
	must(0, st.Close())
	fill(t, open(t, cfg), 3)

	if liveFault(t, cfg) == nil {
		t.Error("the log verifies")
	}
}

func TestOnlyStrictReadersFailOnADamagedEvent(t *testing.T) {
	t.Parallel()
	cfg := storetest.Config(t)
	st := open(t, cfg)
	fill(t, st, 3)
	must(st.DB().ExecContext(t.Context(), "UPDATE events SET payload = link WHERE seq = 2"))
	must(0, st.Close())

	st = open(t, cfg)
	if got := positions(must(st.Read(t.Context(), live, 1, 1))); !slices.Equal(got, []int64{3}) {
		t.Errorf("read %v", got)
	}
	var last error
	for _, err := range st.Events(t.Context(), live, store.Query{AnyOf: []keyring.Term{person(st, 2)}, Strict: true}) {
		last = err
	}
	if !errors.Is(last, keyring.ErrAltered) {
		t.Errorf("a strict query gave %v", last)
	}
}

func TestAStrictReaderTellsARemovedEventFromADroppedOne(t *testing.T) {
	t.Parallel()
	cfg := storetest.Config(t).WithSegmentSize(4)
	st := open(t, cfg)
	fill(t, st, 8)
	must(0, st.Upkeep(t.Context()))
	update(t, st, func(tx *store.Tx) error { return tx.Drop(live, 1) })
	must(st.DB().ExecContext(t.Context(), "DELETE FROM events WHERE seq = 3"))
	must(0, st.Close())

	st = open(t, cfg)
	for n, want := range map[int]error{1: nil, 2: nil, 3: keyring.ErrAltered} {
		var last error
		for _, err := range st.Events(t.Context(), live, store.Query{AnyOf: []keyring.Term{person(st, n)}, Strict: true}) {
			last = err
		}
		if !errors.Is(last, want) {
			t.Errorf("a strict query for event %d gave %v, want %v", n, last, want)
		}
	}
}
