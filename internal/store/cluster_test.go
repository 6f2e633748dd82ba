package store_test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/backup"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

// nodes starts n nodes at the same moment on an empty database.
func nodes(t *testing.T, n int) ([]*store.Store, store.Config) {
	t.Helper()
	cfg := storetest.Postgres(t).WithSegmentSize(32)
	all := make([]*store.Store, n)
	var group sync.WaitGroup
	for i := range all {
		group.Go(func() { all[i] = must(store.Open(t.Context(), cfg)) })
	}
	group.Wait()
	storetest.Environment(t, all[0], &settings.Environment{ID: live})
	for _, st := range all {
		t.Cleanup(func() { must(0, st.Close()) })
		must(0, st.Sync(t.Context()))
	}
	return all, cfg
}

// follow reads a log as the detections and the senders do.
func follow(t *testing.T, st *store.Store, through int64) (ids []string) {
	for cursor := int64(0); cursor < through; {
		appended := st.Appended(live)
		events := must(st.Read(t.Context(), live, cursor, 50))
		if len(events) == 0 {
			await(t, appended, "another event")
		}
		for _, ev := range events {
			ids, cursor = append(ids, ev.ID), ev.Seq
		}
	}
	return ids
}

func TestNoCursorSkipsAnEventOfConcurrentWriters(t *testing.T) {
	t.Parallel()
	all, cfg := nodes(t, 3)
	const writers, each = 9, 15
	acknowledged := make([]string, writers*each)
	var group sync.WaitGroup
	for w := range writers {
		group.Go(func() {
			st := all[w%len(all)]
			for i := range each {
				ev := draft("share", "{}", person(st, w))
				must(0, st.Update(t.Context(), func(tx *store.Tx) error {
					acknowledged[w*each+i] = must(tx.Append(live, ev))[0].ID
					// Dawdling between the position and the commit lets others overtake.
					time.Sleep(time.Duration((w+i)%4) * time.Millisecond)
					return nil
				}))
			}
		})
	}
	seen := follow(t, all[0], writers*each)
	group.Wait()

	if !slices.Equal(slices.Sorted(slices.Values(seen)), slices.Sorted(slices.Values(acknowledged))) {
		t.Errorf("the cursor saw %d of %d events", len(seen), len(acknowledged))
	}
	for _, st := range all {
		must(0, st.Sync(t.Context()))
		for w := range writers {
			if n := len(list(t, st, store.Query{AnyOf: []keyring.Term{person(st, w)}})); n != each {
				t.Errorf("a node finds %d of writer %d's %d events", n, w, each)
			}
		}
	}
	wantWhole(t, cfg)
}

func TestRepeatsAndErasuresReachOtherNodes(t *testing.T) {
	t.Parallel()
	all, _ := nodes(t, 2)
	ev := draft("share", `{"name":"Mara Quill"}`)
	ev.Repeat = all[0].Keys().Term("delivery", "d1")
	first := must(all[0].Append(t.Context(), live, ev))[0]
	if second := must(all[1].Append(t.Context(), live, ev))[0]; !second.Repeat || second.ID != first.ID {
		t.Errorf("stored as %+v, then as %+v", first, second)
	}
	stored := must(all[1].Event(t.Context(), live, first.ID))
	update(t, all[1], func(tx *store.Tx) error { return tx.Rewrite(live, erased(stored)) })
	must(0, all[0].Sync(t.Context()))
	if body := must(all[0].Read(t.Context(), live, 0, 1))[0].Body; string(body) != "{}" {
		t.Errorf("the first node still serves %s", body)
	}
}

func TestSettingsReachOtherNodes(t *testing.T) {
	t.Parallel()
	all, _ := nodes(t, 2)
	before, changed := must(all[1].Settings(t.Context())), all[1].SettingsChanged()
	update(t, all[0], func(tx *store.Tx) error { return tx.PutKey(&settings.Key{ID: "k1", Role: settings.User}) })
	await(t, changed, "the new key")
	if after := must(all[1].Settings(t.Context())); after.Key("k1") == nil || after.Environment(live) != before.Environment(live) {
		t.Errorf("got %+v", after)
	}
}

// contend has a node compete for a lease, and reports each one that it gets.
func contend(ctx context.Context, t *testing.T, st *store.Store, won chan<- *store.Lease) {
	ctx, cancel := context.WithCancel(ctx)
	var group sync.WaitGroup
	t.Cleanup(func() { cancel(); group.Wait() })
	group.Go(func() {
		st.Own(ctx, "sweep", func(ctx context.Context, lease *store.Lease) error {
			won <- lease
			<-ctx.Done()
			return nil
		})
	})
}

func TestALeasePassesOnAfterACleanStop(t *testing.T) {
	t.Parallel()
	all, _ := nodes(t, 2)
	won := make(chan *store.Lease, 10)
	ctx, stop := context.WithCancel(t.Context())
	contend(ctx, t, all[0], won)
	first := await(t, won, "the first owner")
	contend(t.Context(), t, all[1], won)
	update(t, all[0], func(tx *store.Tx) error { return tx.Fence(first) })
	if len(won) > 0 {
		t.Fatal("two nodes own the work")
	}
	stop()
	second := await(t, won, "the second owner")
	update(t, all[1], func(tx *store.Tx) error { return tx.Fence(second) })
}

func TestANodePastItsLeaseCanChangeNothing(t *testing.T) {
	t.Parallel()
	all, _ := nodes(t, 2)
	lapsed := must(all[0].Lock(t.Context(), person(all[0], 1)))
	defer lapsed.Release()
	// This is what another node's heartbeat does to one that was paused.
	must(all[1].DB().ExecContext(t.Context(), "DELETE FROM nodes"))
	taken := must(all[1].Lock(t.Context(), person(all[1], 1)))
	defer taken.Release()

	err := all[0].Update(t.Context(), func(tx *store.Tx) error {
		return errors.Join(tx.Fence(lapsed), tx.SetCursor(live, "detect", 9))
	})
	if !errors.Is(err, store.ErrLeaseLost) || must(all[0].Cursor(t.Context(), live, "detect")) != 0 {
		t.Errorf("got %v", err)
	}
	must(all[0].Lock(t.Context(), person(all[0], 2))).Release() // It joins again.
}

func TestLocksExcludeEachOther(t *testing.T) {
	t.Parallel()
	setups := map[string]func(*testing.T) []*store.Store{
		"one node":  func(t *testing.T) []*store.Store { return []*store.Store{open(t, storetest.Config(t))} },
		"two nodes": func(t *testing.T) []*store.Store { all, _ := nodes(t, 2); return all },
	}
	for name, setup := range setups {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			all := setup(t)
			var group sync.WaitGroup
			for i := range 12 {
				group.Go(func() {
					st := all[i%len(all)]
					// Any two of these pairs share a term.
					lease := must(st.Lock(t.Context(), person(st, i%3), person(st, (i+1)%3)))
					defer lease.Release()
					must(st.Append(t.Context(), live, draft("decision", fmt.Sprint(st.Head(live).Last+1))))
				})
			}
			group.Wait()
			must(0, all[0].Sync(t.Context()))
			for _, ev := range list(t, all[0], store.Query{}) {
				if string(ev.Body) != fmt.Sprint(ev.Seq) {
					t.Errorf("event %d was decided as if it were event %s", ev.Seq, ev.Body)
				}
			}
		})
	}
}

func TestNodesGoOnFromADatabaseThatLostCommits(t *testing.T) {
	t.Parallel()
	cfg := storetest.Postgres(t)
	name := "failover_" + rand.Text()
	cfg.URL += "&application_name=" + name
	st := open(t, cfg)
	started := make(chan struct{}, 2)
	go st.EachEnvironment(t.Context(), func(context.Context, string) { started <- struct{}{} })
	await(t, started, "the environment's work")
	fill(t, st, 5)

	// A replica that lacks the last two events has taken four others since.
	replica := like(cfg, storetest.Postgres(t))
	file := filepath.Join(t.TempDir(), "backup")
	must(0, backup.Create(t.Context(), cfg, file, unwatched))
	fill(t, st, 2)
	must(0, backup.Restore(t.Context(), file, replica, unwatched))
	promoted := open(t, replica)
	for range 4 {
		must(promoted.Append(t.Context(), live, draft("reject", "{}", person(st, 100))))
	}
	must(promoted.DB().ExecContext(t.Context(), fmt.Sprintf(`SELECT FROM %[1]s.meta FOR UPDATE;
		SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = '%[2]s';
		DELETE FROM %[1]s.events; INSERT INTO %[1]s.events TABLE events;
		DELETE FROM %[1]s.logs; INSERT INTO %[1]s.logs TABLE logs;
		UPDATE %[1]s.meta SET settings_stamp = settings_stamp + 1`, must(url.Parse(cfg.URL)).Query().Get("search_path"), name)))

	await(t, started, "the work to start over")
	if got := positions(list(t, st, store.Query{AnyOf: []keyring.Term{person(st, 100)}})); !slices.Equal(got, []int64{9, 8, 7, 6}) {
		t.Errorf("found %v", got)
	}
}
