package store_test

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

// block runs work in a transaction, and then keeps that from committing until the
// test ends or release is called, as if its node were frozen.
func block(t *testing.T, st *store.Store, env string, work func(*store.Tx) error) (release func() error) {
	started, released, outcome := make(chan struct{}), make(chan struct{}), make(chan error, 1)
	announce := sync.OnceFunc(func() { close(started) })
	go func() {
		outcome <- st.UpdateIn(context.Background(), env, func(tx *store.Tx) error {
			err := work(tx)
			announce()
			<-released
			return err
		})
	}()
	await(t, started, "the transaction")
	release = sync.OnceValue(func() error { close(released); return <-outcome })
	t.Cleanup(func() { _ = release() }) // A test that cares about the outcome asks for it.
	return release
}

func appendTo(env, body string) func(*store.Tx) error {
	return func(tx *store.Tx) error {
		_, err := tx.Append(env, draft("share", body))
		return err
	}
}

func TestOneEnvironmentsTransactionHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	all, _ := nodes(t, 2)
	storetest.Environment(t, all[0], &settings.Environment{ID: "busy"})
	block(t, all[0], "busy", appendTo("busy", "{}"))
	for _, st := range all {
		must(st.LockIn(t.Context(), live, person(st, 1))).Release()
		fill(t, st, 1)
	}
}

func TestAFrozenNodeDoesNotHoldUpItsOwnLog(t *testing.T) {
	t.Parallel()
	for name, work := range map[string]func(*store.Tx) error{
		"without locks": appendTo(live, `{"n":0}`),
		// It reads what it has written, and so locks the log.
		"with locks": func(tx *store.Tx) error {
			stored := must(tx.Append(live, draft("share", "{}")))[0]
			return tx.Rewrite(live, &event.Event{ID: stored.ID, Seq: stored.Seq, Body: []byte(`{"n":0}`)})
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			all, cfg := nodes(t, 2)
			thaw := block(t, all[0], live, work)
			fill(t, all[1], 2)
			if err := thaw(); err != nil {
				t.Fatal(err)
			}
			if got := list(t, all[0], store.Query{}); len(got) != 3 || string(got[0].Body) != `{"n":0}` {
				t.Errorf("the log has %v", positions(got))
			}
			wantWhole(t, cfg)
		})
	}
}

// Each case commits on a second node between the first node's work and its commit.
func TestACommitChecksWhatItsWorkRead(t *testing.T) {
	t.Parallel()
	counter := store.Table[int]{Kind: "counter"}
	increment := func(tx *store.Tx) error {
		n, _, err := counter.Load(tx, live, "n")
		return errors.Join(err, counter.Put(tx, live, "n", n+1, time.Time{}))
	}
	tests := map[string]struct {
		meanwhile func(*store.Tx) error
		read      func(*store.Tx) any
		runs      int
		want      string
	}{
		"a record": {increment, func(tx *store.Tx) any { n, _, _ := counter.Load(tx, live, "n"); return n }, 2, "1"},
		"the head": {appendTo(live, "{}"), func(tx *store.Tx) any { return tx.Head(live).Last }, 2, "1"},
		"the settings": {
			func(tx *store.Tx) error { return tx.PutKey(&settings.Key{ID: "k1"}) },
			func(tx *store.Tx) any { return len(tx.Settings().Keys) }, 2, "1",
		},
		"nothing that changed": {appendTo(live, "{}"), func(tx *store.Tx) any { return increment(tx) }, 1, "<nil>"},
	}
	for name, tt := range tests {
		for _, outcome := range []error{nil, errors.New("refused")} {
			t.Run(fmt.Sprint(name, ", ", outcome), func(t *testing.T) {
				t.Parallel()
				all, _ := nodes(t, 2)
				var seen []any
				release := block(t, all[0], live, func(tx *store.Tx) error {
					seen = append(seen, tt.read(tx))
					return errors.Join(tx.SetCursor(live, "detect", 1), outcome)
				})
				must(0, all[1].UpdateIn(t.Context(), live, tt.meanwhile))
				if err := release(); !errors.Is(err, outcome) || min(len(seen), 2) != tt.runs || fmt.Sprint(seen[len(seen)-1]) != tt.want {
					t.Errorf("the work saw %v, and ended with %v", seen, err)
				}
			})
		}
	}
}

// Writers on every node count and append in two of three logs, in either order.
func TestTransactionsOverSeveralLogsAreSerial(t *testing.T) {
	t.Parallel()
	all, cfg := nodes(t, 2)
	storetest.Environment(t, all[0], &settings.Environment{ID: "test"})
	balances, envs := store.Table[int64]{Kind: "balance"}, []string{live, "test", store.Trail}
	const writers, each = 6, 10
	var group sync.WaitGroup
	for w := range writers {
		group.Go(func() {
			for i := range each {
				first, second := envs[(w+i)%3], envs[(w+i+1+w%2)%3]
				must(0, all[w%2].UpdateIn(t.Context(), first, func(tx *store.Tx) (err error) {
					for _, env := range []string{first, second} {
						n, _, loadErr := balances.Load(tx, env, "n")
						err = errors.Join(err, loadErr, balances.Put(tx, env, "n", n+1, time.Time{}), appendTo(env, "{}")(tx))
					}
					return err
				}))
			}
		})
	}
	group.Wait()
	must(0, all[0].Sync(t.Context()))
	var total int64
	for _, env := range envs {
		n, _, err := balances.Get(t.Context(), all[0], env, "n")
		if total += must(n, err); n != all[0].Head(env).Last {
			t.Errorf("%q counted %d of its %d events", env, n, all[0].Head(env).Last)
		}
	}
	if total != 2*writers*each {
		t.Errorf("%d changes were made", total)
	}
	wantWhole(t, cfg)
}

func TestWorkIsSpreadOverTheNodes(t *testing.T) {
	t.Parallel()
	all, _ := nodes(t, 2)
	type change struct{ node, by int }
	changes := make(chan change, 100)
	ctx, stop := context.WithCancel(t.Context())
	var group sync.WaitGroup
	defer group.Wait()
	defer stop()
	var running [2]int
	for node, want := range [][2]int{{6, 0}, {3, 3}} {
		for work := range 6 {
			group.Go(func() {
				all[node].Own(ctx, fmt.Sprint("work ", work), func(ctx context.Context, _ *store.Lease) error {
					changes <- change{node, 1}
					<-ctx.Done()
					changes <- change{node, -1}
					return nil
				})
			})
		}
		for running != want {
			c := await(t, changes, fmt.Sprint("the work to be spread as ", want))
			if running[c.node] += c.by; running[0]+running[1] > 6 {
				t.Fatalf("the nodes run %v", running)
			}
		}
	}
}

func TestALeaseThatItsNodeForgotIsFreed(t *testing.T) {
	t.Parallel()
	all, _ := nodes(t, 1)
	st := all[0]
	defer must(st.Lock(t.Context(), person(st, 1))).Release()
	// So it is when a claim arrives after its caller has left.
	forgotten := person(st, 2)
	must(st.DB().ExecContext(t.Context(), "INSERT INTO leases (name, node, token) SELECT $1, id, 7 FROM nodes", fmt.Sprintf("lock %x", forgotten[:])))
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	must(st.Lock(ctx, forgotten)).Release()
}

func TestANodeThatFreezesWhileItSendsACommitIsCutOff(t *testing.T) {
	t.Parallel()
	all, cfg := nodes(t, 1)
	frozen := must(pgconn.Connect(t.Context(), cfg.URL))
	defer func() { _ = frozen.Close(t.Context()) }() // The server has closed it.
	settingsKey, logKey := all[0].LockKeys(live)
	pipeline := frozen.StartPipeline(t.Context())
	pipeline.SendQueryParams(fmt.Sprintf("SELECT pg_advisory_xact_lock_shared(%d), pg_advisory_xact_lock(%d)", settingsKey, logKey), nil, nil, nil, nil)
	pipeline.SendFlushRequest()
	must(0, pipeline.Flush())
	must(must(pipeline.GetResults()).(*pgconn.ResultReader).Close())

	fill(t, all[0], 1)
	if pipeline.Sync() == nil && pipeline.Close() == nil {
		t.Error("the frozen node's transaction went on")
	}
}
