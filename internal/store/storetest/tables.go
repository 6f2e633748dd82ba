package storetest

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/sqlite"
)

// CopyTables gives a SQLite store that does not exist yet its empty tables. Running
// the migrations each time would be half the work of most tests.
func CopyTables(t testing.TB, cfg store.Config) {
	t.Helper()
	if cfg.URL != "" || sqlite.CheckExists(cfg.Dir) == nil {
		return
	}
	file, err := emptyDatabase()
	if err == nil {
		err = os.WriteFile(filepath.Join(cfg.Dir, store.FileName), file, 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
}

var emptyDatabase = sync.OnceValues(func() (file []byte, err error) {
	dir, err := os.MkdirTemp("", "lanyard-tables-")
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	ctx := context.Background()
	db, err := sqlite.Open(ctx, dir)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(db.Migrate(ctx, store.FormatVersion), db.Close()); err != nil {
		return nil, err
	}
	return os.ReadFile(filepath.Join(dir, store.FileName))
})
