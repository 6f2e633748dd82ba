// Package storetest gives tests a real store of their own: on PostgreSQL if
// LANYARD_TEST_DATABASE names a server, else on SQLite. With
// LANYARD_TEST_STORE=sqlite, only the tests that need that server use it.
package storetest

import (
	"context"
	"crypto/rand"
	"errors"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// DatabaseVariable names the PostgreSQL server that tests may use.
const DatabaseVariable = "LANYARD_TEST_DATABASE"

// Open returns a new store, which is closed when the test ends.
func Open(t testing.TB) *store.Store {
	t.Helper()
	return OpenAt(t, Config(t))
}

// Config returns the place and the key of a store that does not exist yet.
func Config(t testing.TB) store.Config {
	t.Helper()
	if os.Getenv(DatabaseVariable) != "" && os.Getenv("LANYARD_TEST_STORE") != "sqlite" {
		return Postgres(t)
	}
	if _, isTest := t.(*testing.T); isTest {
		t.Log("runs on either store") // scripts/test repeats these tests on PostgreSQL
	}
	return SQLite(t)
}

// SQLite is Config for a test that needs SQLite.
func SQLite(t testing.TB) store.Config {
	return store.Config{Dir: t.TempDir(), MasterKey: keyring.NewMasterKey()}
}

// Postgres is Config for a test that needs PostgreSQL, and skips it if there is
// none. The store gets a schema of its own.
func Postgres(t testing.TB) store.Config {
	t.Helper()
	server := os.Getenv(DatabaseVariable)
	if server == "" {
		t.Skip("needs PostgreSQL; set " + DatabaseVariable)
	}
	database, drop, err := NewSchema(t.Context(), server)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := drop(); err != nil {
			t.Error(err)
		}
	})
	return store.Config{URL: database, MasterKey: keyring.NewMasterKey()}
}

// NewSchema makes a schema on a PostgreSQL server, and returns a URL that uses it.
func NewSchema(ctx context.Context, server string) (database string, drop func() error, err error) {
	address, err := url.Parse(server)
	if err != nil {
		return "", nil, errors.New("the PostgreSQL server must be given as a URL")
	}
	run := func(statement string) error {
		ctx := context.WithoutCancel(ctx)
		conn, err := pgx.Connect(ctx, server)
		if err != nil {
			return err
		}
		_, err = conn.Exec(ctx, statement)
		return errors.Join(err, conn.Close(ctx))
	}
	schema := "test_" + strings.ToLower(rand.Text())
	query := address.Query()
	query.Set("search_path", schema)
	address.RawQuery = query.Encode()
	return address.String(), func() error { return run("DROP SCHEMA " + schema + " CASCADE") }, run("CREATE SCHEMA " + schema)
}

// OpenAt opens a store, and closes it when the test ends unless the test has.
func OpenAt(t testing.TB, cfg store.Config) *store.Store {
	t.Helper()
	CopyTables(t, cfg)
	st, err := store.Open(t.Context(), cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := st.Close(); err != nil {
			t.Error(err)
		}
	})
	return st
}

// Environment stores env with its defaults filled in, and returns what was stored.
func Environment(t testing.TB, st *store.Store, env *settings.Environment) *settings.Environment {
	t.Helper()
	env = env.Clone()
	env.FillDefaults()
	var stored *settings.Environment
	err := st.Update(t.Context(), func(tx *store.Tx) error {
		err := tx.PutEnvironment(env)
		stored = tx.Settings().Environment(env.ID)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return stored
}
