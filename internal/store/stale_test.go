package store_test

import (
	"slices"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func TestALargeBatchOfRetentionLeavesItsPostingsToPurge(t *testing.T) {
	t.Parallel()
	cfg := storetest.Config(t).WithSegmentSize(512)
	st := open(t, cfg)
	fill(t, st, 520)
	must(0, st.Upkeep(t.Context()))
	var expired []*event.Event
	for _, ev := range list(t, st, store.Query{After: 100, Through: 300}) {
		c := erased(ev)
		c.Reduced = event.Expired
		expired = append(expired, c)
	}
	update(t, st, func(tx *store.Tx) error { return tx.Rewrite(live, expired...) })
	update(t, st, func(tx *store.Tx) error { return tx.Drop(live, 100) })

	for range 2 {
		terms := []keyring.Term{person(st, 50), person(st, 200), person(st, 400)}
		if got := positions(list(t, st, store.Query{AnyOf: terms, Strict: true})); !slices.Equal(got, []int64{400}) {
			t.Errorf("found %v", got)
		}
		wantWhole(t, cfg)
		must(0, st.Purge(t.Context()))
	}
	// The segment has 412 ids and 212 people left, at ten bytes each.
	var size int
	if must(0, st.DB().QueryRowContext(t.Context(), "SELECT sum(length(postings)) FROM term_blocks").Scan(&size)); size != 6240 {
		t.Errorf("the index has %d bytes", size)
	}

	update(t, st, func(tx *store.Tx) error { return tx.Drop(live, 400) })
	must(0, st.Close())
	db := must(cfg.Connect(t.Context(), store.ReadWrite))
	must(db.Std().ExecContext(t.Context(), "DELETE FROM term_blocks"))
	if must(0, db.Close()); liveFault(t, cfg) == nil {
		t.Error("a stale segment verifies without the postings that it needs")
	}
}
