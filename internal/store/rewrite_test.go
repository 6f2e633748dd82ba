package store_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

func folderBytes(t *testing.T, dir string) []byte {
	t.Helper()
	var all []byte
	// Closing any handle of a file drops the process's locks on it, which is
	// harmless here: no other process has this store open.
	for _, entry := range must(os.ReadDir(dir)) {
		all = append(all, must(os.ReadFile(filepath.Join(dir, entry.Name())))...)
	}
	return all
}

func TestErasedCiphertextLeavesTheFiles(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	cfg := storetest.SQLite(t).WithSegmentSize(64)
	st := open(t, cfg)
	for i := range 300 {
		must(st.Append(t.Context(), live, draft("request", `{"name":"Mara Quill`+strings.Repeat(".", i*i%40000)+`"}`, person(st, i%7))))
	}
	must(0, st.Upkeep(t.Context()))
	var changed []*event.Event
	var traces [][]byte
	for _, ev := range list(t, st, store.Query{}) {
		if ev.HasTerm(person(st, 3)) {
			var payload []byte
			must(0, st.DB().QueryRowContext(t.Context(), "SELECT payload FROM events WHERE seq = $1", ev.Seq).Scan(&payload))
			changed, traces = append(changed, erased(ev)), append(traces, payload[4:20], payload[len(payload)/2:][:12])
		}
	}
	if files := folderBytes(t, cfg.Dir); !bytes.Contains(files, traces[0]) || bytes.Contains(files, []byte("Mara Quill")) {
		t.Fatal("the files should hold ciphertext, and no plain text")
	}

	update(t, st, func(tx *store.Tx) error { return tx.Rewrite(live, changed...) })
	must(0, st.Purge(t.Context()))
	files := folderBytes(t, cfg.Dir)
	for i, trace := range traces {
		if bytes.Contains(files, trace) {
			t.Errorf("ciphertext of event %d is still on disk", changed[i/2].Seq)
		}
	}
	wantWhole(t, cfg)
}

func TestAStaleRewriteDoesNotUndoAnErasure(t *testing.T) {
	t.Parallel()
	st := open(t, storetest.Config(t))
	fill(t, st, 1)
	stale := *list(t, st, store.Query{})[0]
	update(t, st, func(tx *store.Tx) error { return tx.Rewrite(live, erased(&stale)) })
	stale.Reduced = event.Expired
	update(t, st, func(tx *store.Tx) error { return tx.Rewrite(live, &stale) })

	if got := list(t, st, store.Query{})[0]; string(got.Body) != "{}" || got.Reduced != event.Erased || got.Terms != nil {
		t.Errorf("got %+v", got)
	}
}

func TestADeletedEnvironmentLeavesNothing(t *testing.T) {
	t.Parallel()
	st := open(t, storetest.Config(t).WithSegmentSize(4))
	fill(t, st, 10)
	must(0, st.Upkeep(t.Context()))
	sent := store.Outcome{Attempt: &store.Attempt{Summary: []byte("200")}, Deliveries: []store.Delivery{
		{Destination: siem(t, st).Destination, Seq: 1, State: store.Delivered, Kept: []byte("details")},
	}}
	update(t, st, func(tx *store.Tx) error { return errors.Join(tx.Record(live, sent), tx.SetCursor(live, "detect", 7)) })

	update(t, st, func(tx *store.Tx) error { return tx.DeleteEnvironment(live) })
	storetest.Environment(t, st, &settings.Environment{ID: live})
	if st.Head(live).Last != 0 || must(st.Cursor(t.Context(), live, "detect")) != 0 {
		t.Error("a new environment with the same id inherits from the old one")
	}
	must(0, st.Upkeep(t.Context()))
	for _, table := range []string{"events", "term_blocks", "destinations", "deliveries", "enrichments", "attempts"} {
		var rows int
		if must(0, st.DB().QueryRowContext(t.Context(), "SELECT count(*) FROM "+table).Scan(&rows)); rows > 0 {
			t.Errorf("%d rows are left in %s", rows, table)
		}
	}
}

// reduce makes events expire, a batch at a time, as retention does.
func reduce(t *testing.T, st *store.Store, events []*event.Event) {
	t.Helper()
	for batch := range slices.Chunk(events, 50) {
		var changed []*event.Event
		for _, ev := range batch {
			c := *ev
			c.Body, c.Reduced = ev.Body[:len(ev.Body)/8], event.Expired
			changed = append(changed, &c)
		}
		update(t, st, func(tx *store.Tx) error { return tx.Rewrite(live, changed...) })
	}
	must(0, st.Purge(t.Context()))
}

func TestRoomThatRetentionFreesIsUsedAgain(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	cfg := storetest.SQLite(t)
	st := open(t, cfg)
	var sizes []int64
	for range 3 {
		after := st.Head(live).Last
		must(st.Append(t.Context(), live, slices.Repeat([]*event.Event{draft("request", strings.Repeat(".", 5000))}, 300)...))
		reduce(t, st, list(t, st, store.Query{After: after, Oldest: true}))
		sizes = append(sizes, must(os.Stat(filepath.Join(cfg.Dir, store.FileName))).Size())
	}
	if sizes[2] > sizes[0]*3/2 {
		t.Errorf("the file grew %v", sizes)
	}
	wantWhole(t, cfg)
}

// A copy that SQLite leaves when it merges pages would outlive an erasure.
func TestFreeingRoomLeavesNoCopyOfOtherEvents(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	cfg := storetest.SQLite(t)
	st, random := open(t, cfg), rand.New(rand.NewPCG(1, 1))
	drafts := make([]*event.Event, 1500)
	for i := range drafts {
		drafts[i] = draft("request", strings.Repeat(".", 100+random.IntN(1<<(8+random.IntN(6)))))
	}
	must(st.Append(t.Context(), live, drafts...))
	for range 2 {
		reduce(t, st, slices.DeleteFunc(list(t, st, store.Query{Oldest: true}), func(ev *event.Event) bool {
			return ev.Reduced != event.Whole || random.IntN(2) == 0
		}))
	}
	update(t, st, func(tx *store.Tx) error { return tx.Drop(live, 300) })
	must(0, st.Purge(t.Context()))

	wantEachOnce(t, st, cfg, "events", "payload")
	var integrity string
	if must(0, st.DB().QueryRowContext(t.Context(), "PRAGMA integrity_check").Scan(&integrity)); integrity != "ok" {
		t.Error(integrity)
	}
	wantWhole(t, cfg)
}

func TestDroppingDeliveriesLeavesNoCopyOfOthers(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	cfg := storetest.SQLite(t)
	st, random := open(t, cfg), rand.New(rand.NewPCG(1, 1))
	const events = 1500
	fill(t, st, events)
	destination := siem(t, st).Destination
	update(t, st, func(tx *store.Tx) error {
		for seq := range int64(events) {
			must(0, tx.Record(live, store.Outcome{
				Attempt:    &store.Attempt{Summary: []byte("{}"), Content: make([]byte, 50+random.IntN(3000))},
				Deliveries: []store.Delivery{{Destination: destination, Seq: seq + 1, State: store.Delivered, Kept: make([]byte, 500+random.IntN(3000))}},
			}))
		}
		return nil
	})
	for through := int64(37); through < events; through += 37 {
		update(t, st, func(tx *store.Tx) error { return tx.Drop(live, through) })
		must(0, st.Purge(t.Context()))
		if through%5 == 0 {
			wantEachOnce(t, st, cfg, "attempts", "content")
			wantEachOnce(t, st, cfg, "enrichments", "kept")
		}
	}
}

// wantEachOnce looks in a SQLite store's file for the start of each value in a column.
func wantEachOnce(t *testing.T, st *store.Store, cfg store.Config, table, column string) {
	t.Helper()
	const traceSize = 12
	copies := map[string]int{}
	var firstBytes [1 << 16]bool // spares most of the look-ups
	rows := must(st.DB().QueryContext(t.Context(), "SELECT substr("+column+", 5, $1) FROM "+table, traceSize))
	defer func() { must(0, rows.Close()) }()
	for rows.Next() {
		trace := must(sqldb.Column[string](rows))
		copies[trace], firstBytes[binary.BigEndian.Uint16([]byte(trace))] = 0, true
	}
	must(0, rows.Err())
	file := must(os.ReadFile(filepath.Join(cfg.Dir, store.FileName)))
	for at := range len(file) - traceSize + 1 {
		if !firstBytes[binary.BigEndian.Uint16(file[at:])] {
			continue
		}
		if n, ok := copies[string(file[at:at+traceSize])]; ok {
			copies[string(file[at:at+traceSize])] = n + 1
		}
	}
	if maps.DeleteFunc(copies, func(_ string, n int) bool { return n == 1 }); len(copies) > 0 {
		t.Errorf("%d %s are not in the file exactly once", len(copies), table)
	}
}
