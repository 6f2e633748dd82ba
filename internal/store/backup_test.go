package store_test

import (
	"bytes"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/backup"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
	"github.com/lanyard-gateway/lanyard/internal/store/sqlite"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

// contents is what a copy of a store must have in common with it.
type contents struct {
	Events, Found []*event.Event
	Deliveries    []store.Delivery
	Attempts      []store.Attempt
	Environments  []*settings.Environment
	Token         string
}

const stocked = 100

func contentsOf(t *testing.T, st *store.Store) contents {
	t.Helper()
	c := contents{
		Events:       list(t, st, store.Query{Through: stocked}),
		Found:        list(t, st, store.Query{AnyOf: []keyring.Term{person(st, 3), person(st, 99)}}),
		Deliveries:   must(st.Deliveries(t.Context(), store.DeliveryQuery{Destination: siem(t, st).Destination})),
		Environments: must(st.Settings(t.Context())).Environments,
		Token:        st.Keys().Token(live, "mara@example.com"),
	}
	c.Attempts = must(st.Attempts(t.Context(), c.Deliveries[0].Attempts))
	return c
}

// stock returns a store with rows in every table.
func stock(t *testing.T, cfg store.Config) *store.Store {
	t.Helper()
	st := open(t, cfg)
	fill(t, st, stocked)
	must(0, st.Upkeep(t.Context()))
	record(t, st, sent(store.Delivery{Destination: siem(t, st).Destination, Seq: 1, State: store.Delivered, Kept: []byte("details")}))
	victim := list(t, st, store.Query{})[50]
	update(t, st, func(tx *store.Tx) error { return tx.Rewrite(live, erased(victim)) })
	return st
}

func wantCopy(t *testing.T, want contents, cfg store.Config) {
	t.Helper()
	wantWhole(t, cfg)
	st := storetest.OpenAt(t, cfg)
	if diff := cmp.Diff(want, contentsOf(t, st)); diff != "" {
		t.Errorf("the copy differs (-want +got):\n%s", diff)
	}
	fill(t, st, 1)
	wantWhole(t, cfg)
}

func like(source, target store.Config) store.Config {
	source.Dir, source.URL = target.Dir, target.URL
	return source
}

func TestBackupUnderLoadRestoresToEitherKind(t *testing.T) {
	t.Parallel()
	cfg := storetest.Config(t).WithSegmentSize(32)
	st := stock(t, cfg)
	file := filepath.Join(t.TempDir(), "backup")
	// Each step of the backup waits for a commit beside it.
	must(0, backup.Create(t.Context(), cfg, file, func(done, _ int64) {
		if done%40 == 0 {
			fill(t, st, 3)
		}
	}))
	if bytes.Contains(must(os.ReadFile(file)), cfg.MasterKey[:]) {
		t.Error("the backup holds the master key")
	}
	want := contentsOf(t, st)
	for name, place := range map[string]func(testing.TB) store.Config{"SQLite": storetest.SQLite, "PostgreSQL": storetest.Postgres} {
		t.Run(name, func(t *testing.T) {
			target := like(cfg, place(t))
			must(0, backup.Restore(t.Context(), file, target, unwatched))
			wantCopy(t, want, target)
		})
	}
}

func TestBackupAndRestoreOverwriteNothing(t *testing.T) {
	t.Parallel()
	cfg, other := storetest.Config(t), storetest.Config(t)
	must(0, stock(t, cfg).Close())
	must(0, open(t, other).Close())
	file, text := filepath.Join(t.TempDir(), "backup"), filepath.Join(t.TempDir(), "notes.txt")
	must(0, backup.Create(t.Context(), cfg, file, unwatched))
	must(0, os.WriteFile(text, bytes.Repeat([]byte("no backup\n"), 100), 0o600))

	for want, err := range map[string]error{
		"exists already":   backup.Create(t.Context(), cfg, file, unwatched),
		"is left as it is": backup.Restore(t.Context(), file, like(cfg, other), unwatched),
		"master key":       backup.Restore(t.Context(), file, storetest.Config(t), unwatched),
		"cannot be opened": backup.Restore(t.Context(), text, storetest.Config(t), unwatched),
		"no store in":      backup.Create(t.Context(), storetest.SQLite(t), file+"2", unwatched),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	wantWhole(t, other)
}

func TestMigrateCanBeInterruptedAndRunAgain(t *testing.T) {
	t.Parallel()
	from := storetest.SQLite(t).WithSegmentSize(32)
	to := like(from, storetest.Postgres(t))
	st := stock(t, from)
	want := contentsOf(t, st)
	if err := backup.Migrate(t.Context(), from, to, unwatched); err == nil {
		t.Fatal("migrated a store that is in use")
	}
	must(0, st.Close())

	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	err := backup.Migrate(ctx, from, to, func(done, total int64) {
		if done > total/2 {
			interrupt()
		}
	})
	if !errors.Is(err, context.Canceled) {
		t.Fatalf("the interrupted run gave %v", err)
	}
	must(0, backup.Migrate(t.Context(), from, to, unwatched))
	must(0, backup.Migrate(t.Context(), from, to, unwatched))
	wantCopy(t, want, to)
}

// Copies go by SQLite's tables, so PostgreSQL must have no others that hold data.
func TestEveryTableIsCopied(t *testing.T) {
	t.Parallel()
	st := open(t, storetest.Postgres(t))
	rows := must(st.DB().QueryContext(t.Context(), `SELECT table_name || '.' || column_name
		FROM information_schema.columns JOIN information_schema.tables USING (table_schema, table_name)
		WHERE table_schema = current_schema() AND table_type = 'BASE TABLE' AND table_name NOT IN ('lanyard_migrations', 'nodes', 'leases')`))
	defer func() { must(0, rows.Close()) }()
	var want, copied []string
	for rows.Next() {
		want = append(want, must(sqldb.Column[string](rows)))
	}
	must(0, rows.Err())
	for _, table := range must(sqlite.Tables(t.Context(), store.FormatVersion)) {
		for _, column := range table.Columns {
			copied = append(copied, table.Name+"."+column)
		}
	}
	slices.Sort(want)
	slices.Sort(copied)
	if diff := cmp.Diff(want, copied); diff != "" {
		t.Errorf("(-PostgreSQL +copied):\n%s", diff)
	}
}

func TestANewMasterKeyChangesNothingElse(t *testing.T) {
	t.Parallel()
	cfg := storetest.Config(t)
	st := stock(t, cfg)
	want := contentsOf(t, st)
	must(0, st.Close())
	next := cfg
	next.MasterKey = keyring.NewMasterKey()
	must(0, store.Rewrap(t.Context(), cfg, next.MasterKey))

	if err := store.CheckKey(t.Context(), cfg); !errors.Is(err, keyring.ErrWrongMasterKey) {
		t.Errorf("the old key gives %v", err)
	}
	wantCopy(t, want, next)
}
