package store_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func TestBytesSurviveARestart(t *testing.T) {
	t.Parallel()
	cfg := storetest.Config(t)
	st := open(t, cfg)
	want := draft("share", "{\"z\":1,  \"n\":8123456789012345677,\"é\":\"\\/\\u0000\"}\n")
	want.ID = event.NewID()
	must(st.Append(t.Context(), live, want))
	must(0, st.Close())

	got := must(open(t, cfg).Event(t.Context(), live, want.ID))
	if !bytes.Equal(got.Body, want.Body) || got.Seq != 1 || got.Via != event.ViaAPI || time.Since(got.ReceivedAt) > time.Hour {
		t.Errorf("got %+v", got)
	}
}

func TestUnknownNames(t *testing.T) {
	t.Parallel()
	st := open(t, storetest.Config(t))
	if _, err := st.Append(t.Context(), "other", draft("share", "{}")); !errors.Is(err, store.ErrNoEnvironment) {
		t.Errorf("appending to an unknown environment: %v", err)
	}
	id := must(st.Append(t.Context(), store.Trail, draft("audit", "{}")))[0].ID
	if _, err := st.Event(t.Context(), live, id); !errors.Is(err, store.ErrNotFound) {
		t.Errorf("looking for another log's event: %v", err)
	}
}

func TestSimultaneousRepeatsAreStoredOnce(t *testing.T) {
	t.Parallel()
	cfg := storetest.Config(t)
	st := open(t, cfg)
	repeated := draft("share", "{}")
	repeated.Repeat = st.Keys().Term("delivery", "d1")
	ids := make([]string, 20)
	var group sync.WaitGroup
	for i := range ids {
		group.Go(func() { ids[i] = must(st.Append(t.Context(), live, repeated))[0].ID })
	}
	group.Wait()
	must(0, st.Close())
	st = open(t, cfg)
	ids = append(ids, must(st.Append(t.Context(), live, repeated))[0].ID, must(st.Repeat(t.Context(), live, repeated.Repeat)).ID)

	if distinct := slices.Compact(ids); len(distinct) != 1 || st.Head(live).Last != 1 {
		t.Errorf("ids %v, head %+v", distinct, st.Head(live))
	}
}

func TestRepeatsAreForgottenAfterAWeek(t *testing.T) {
	t.Parallel()
	cfg := storetest.Config(t).WithSegmentSize(1)
	st := open(t, cfg)
	old, recent := draft("share", "{}"), draft("share", "{}")
	old.Repeat, recent.Repeat = st.Keys().Term("delivery", "d1"), st.Keys().Term("delivery", "d2")
	must(st.Append(t.Context(), live, old, recent))
	// They arrived 8 and 6 days ago.
	must(st.DB().ExecContext(t.Context(), "UPDATE events SET received_at = received_at - (10 - 2 * seq) * $1", (24 * time.Hour).Microseconds()))
	must(0, st.Close())
	st = open(t, cfg)
	must(0, st.Upkeep(t.Context()))

	if again := must(st.Append(t.Context(), live, old, recent)); again[0].Repeat || !again[1].Repeat {
		t.Errorf("stored again as %+v", again)
	}
}

// stall holds the writer until release is called, so that the jobs queued
// meanwhile share one transaction.
func stall(t *testing.T, st *store.Store) (release func()) {
	started, released := make(chan struct{}), make(chan struct{})
	announce := sync.OnceFunc(func() { close(started) })
	go func() {
		_ = st.Update(context.Background(), func(*store.Tx) error { announce(); <-released; return nil })
	}()
	await(t, started, "the writer")
	release = sync.OnceFunc(func() { close(released) })
	t.Cleanup(release)
	return release
}

func TestAFailingJobTakesNoOtherWithIt(t *testing.T) {
	t.Parallel()
	refused := errors.New("refused")
	failures := map[string]func(*store.Tx) error{
		"error after a write": func(tx *store.Tx) error {
			must(tx.Append(live, draft("bad", "{}")))
			return errors.Join(tx.DeleteEnvironment(live), refused)
		},
		"panic": func(tx *store.Tx) error {
			must(tx.Append(live, draft("bad", "{}")))
			panic("a bug")
		},
		"row that the database refuses": func(tx *store.Tx) error {
			_, err := tx.Append(live, draft("poison", "{}"))
			return err
		},
	}
	for name, fail := range failures {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			st := open(t, storetest.Config(t))
			must(st.DB().ExecContext(t.Context(), "CREATE UNIQUE INDEX one_poison ON events (type) WHERE type = 'poison'"))
			must(st.Append(t.Context(), store.Trail, draft("poison", "{}")))

			release := stall(t, st)
			good := func(tx *store.Tx) error { _, err := tx.Append(live, draft("share", "{}")); return err }
			var outcomes []<-chan error
			for _, work := range []func(*store.Tx) error{good, good, fail, good} {
				outcomes = append(outcomes, st.Enqueue(work))
			}
			release()
			for i, outcome := range outcomes {
				if err := await(t, outcome, "a job"); (err != nil) != (i == 2) {
					t.Errorf("job %d: %v", i, err)
				}
			}
			if got := list(t, st, store.Query{Types: []string{"share"}}); len(got) != 3 || st.Head(live).Last != 3 {
				t.Errorf("%d good events stored, head %+v", len(got), st.Head(live))
			}
		})
	}
}

func TestAFailedSyncIsAnErrorAndPasses(t *testing.T) {
	t.Parallel()
	var failing atomic.Bool
	cfg := storetest.Config(t).WithCommitHook(func() error {
		if failing.Load() {
			return errors.New("input/output error")
		}
		return nil
	})
	st := open(t, cfg)
	ev := draft("share", "{}")
	ev.Repeat = st.Keys().Term("delivery", "d1")

	failing.Store(true)
	if _, err := st.Append(t.Context(), live, ev); err == nil || st.Head(live).Last != 0 {
		t.Fatalf("a failed sync gave %v and head %+v", err, st.Head(live))
	}
	notReady := st.Ready(t.Context())
	failing.Store(false)
	if ready := st.Ready(t.Context()); notReady == nil || ready != nil {
		t.Errorf("readiness was %v during the failure, and %v after it", notReady, ready)
	}
	if stored := must(st.Append(t.Context(), live, ev)); stored[0].Repeat || stored[0].Seq != 1 {
		t.Errorf("the sender's retry was stored as %+v", stored)
	}
	wantWhole(t, cfg)
}

func TestOverloadRefusesEventsButNotOtherWork(t *testing.T) {
	t.Parallel()
	st := open(t, storetest.Config(t))
	release := stall(t, st)
	outcomes := make(chan error)
	const offers = 4
	large := []*event.Event{{Body: make([]byte, 20<<20)}}
	for range offers {
		go func() { outcomes <- st.Offer(t.Context(), store.Trail, large, func(*store.Tx) error { return nil }) }()
	}
	if err := await(t, outcomes, "a refusal"); !errors.Is(err, store.ErrBusy) {
		t.Fatalf("got %v while the writer was stalled", err)
	}
	decision := st.Enqueue(func(tx *store.Tx) error { _, err := tx.Append(live, draft("decision", "{}")); return err })
	release()
	if err := await(t, decision, "the decision"); err != nil {
		t.Error(err)
	}
	for range offers - 1 {
		if err := await(t, outcomes, "the other offers"); err != nil && !errors.Is(err, store.ErrBusy) {
			t.Error(err)
		}
	}
}

func TestWorkDoesNotRunOnceItsCallerHasLeft(t *testing.T) {
	t.Parallel()
	st := open(t, storetest.Config(t))
	release := stall(t, st)
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	if _, err := st.Append(ctx, live, draft("share", "{}")); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
	release()
	if stored := must(st.Append(t.Context(), live, draft("share", "{}"))); stored[0].Seq != 1 {
		t.Errorf("the abandoned event was stored: the next is at %d", stored[0].Seq)
	}
}

func TestReadingLargeEventsIsBounded(t *testing.T) {
	t.Parallel()
	cfg := storetest.Config(t)
	st := open(t, cfg)
	for i := range 9 {
		must(st.Append(t.Context(), live, draft("share", fmt.Sprintf(`{"%d":%q}`, i, strings.Repeat("x", 1<<20-16)))))
	}
	for _, from := range []string{"memory", "disk"} {
		if n := len(must(st.Read(t.Context(), live, 0, 100))); n == 0 || n > 5 {
			t.Errorf("from %s, one read gave %d MiB", from, n)
		}
		if n := len(list(t, st, store.Query{})); n != 9 {
			t.Errorf("from %s, the list has %d events", from, n)
		}
		must(0, st.Close())
		st = open(t, cfg)
	}
}

func TestDueEvents(t *testing.T) {
	t.Parallel()
	st := open(t, storetest.Config(t))
	now := time.Now()
	for _, due := range []time.Time{{}, now.Add(-time.Hour), now.Add(time.Hour)} {
		ev := draft("request", "{}")
		ev.Due = due
		must(st.Append(t.Context(), live, ev))
	}
	due := must(st.EventsAt(t.Context(), live, must(st.DueBy(t.Context(), live, now, st.Head(live).Last, 10))))
	if !slices.Equal(positions(due), []int64{2}) {
		t.Fatalf("due: %v", positions(due))
	}
	done := erased(due[0])
	done.Due = time.Time{}
	update(t, st, func(tx *store.Tx) error { return tx.Rewrite(live, done) })
	if due := must(st.DueBy(t.Context(), live, now, st.Head(live).Last, 10)); len(due) != 0 {
		t.Errorf("still due: %v", due)
	}
}

// A commit can be read from the database a moment before the writer shows it.
func TestHeadIsNeverBehindACursorThatWasRead(t *testing.T) {
	t.Parallel()
	st := open(t, storetest.Config(t))
	const commits = 300
	var group sync.WaitGroup
	defer group.Wait()
	group.Go(func() {
		for range commits {
			must(0, st.Update(t.Context(), func(tx *store.Tx) error {
				return tx.SetCursor(live, "detect", must(tx.Append(live, draft("alert", "{}")))[0].Seq)
			}))
		}
	})
	for range 3 {
		group.Go(func() {
			for cursor := int64(0); cursor < commits; {
				cursor = must(st.Cursor(t.Context(), live, "detect"))
				if last := st.Head(live).Last; last < cursor {
					t.Errorf("the cursor is at %d, and the head at %d", cursor, last)
					return
				}
			}
		})
	}
}
