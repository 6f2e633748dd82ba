// Package backup copies a store: to a file, from one, or to another database.
//
// A backup of either kind of store is one SQLite file with the same tables. Rows
// are copied as they are, sealed, so none of this needs the master key.
package backup

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/postgres"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
	"github.com/lanyard-gateway/lanyard/internal/store/sqlite"
)

// Create writes a store, as it is at one moment, to a new file. It only reads the
// store, and may run beside a server.
func Create(ctx context.Context, cfg store.Config, path string, progress store.Progress) error {
	if _, err := os.Stat(path); err == nil {
		return fmt.Errorf("%s exists already; choose another name, or remove it first", path)
	}
	db, err := cfg.Connect(ctx, store.ReadOnly)
	if err != nil {
		return err
	}
	return withSource(ctx, db, progress, func(from source) error { return from.copyToFile(ctx, path) })
}

// Restore copies a backup to a place that holds no store. Unless the master key
// is zero, it first checks that this key opens the backup.
func Restore(ctx context.Context, path string, to store.Config, progress store.Progress) error {
	if _, err := os.Stat(path); err != nil {
		return err
	}
	db, err := sqlite.OpenReadOnly(ctx, path)
	if err != nil {
		return err
	}
	err = withSource(ctx, db, progress, func(from source) error {
		if _, err := to.MasterKey.Unwrap(from.WrappedKeys); err != nil && to.MasterKey != (keyring.MasterKey{}) {
			return err
		}
		return from.install(ctx, to)
	})
	if errors.Is(err, store.ErrEmpty) {
		return fmt.Errorf("%s is no Lanyard backup; name a file that lanyard backup wrote", path)
	}
	return err
}

// Migrate copies a store that no server is using to a place that holds none. It
// may be run again after an interruption, or after it has finished.
func Migrate(ctx context.Context, from, to store.Config, progress store.Progress) error {
	db, err := from.Connect(ctx, store.ReadWrite)
	if err != nil {
		return err
	}
	return withSource(ctx, db, progress, func(s source) error {
		var nodes int
		if from.URL != "" {
			if _, err := sqldb.Query(ctx, s, "SELECT count(*) FROM nodes WHERE expires > "+postgres.Now).One(&nodes); err != nil {
				return err
			}
		}
		if nodes > 0 {
			return errors.New("nodes are still using the store, and what they take in meanwhile would be lost; stop them first")
		}
		return s.install(ctx, to)
	})
}

// source is a store as it was at one moment, while a server goes on writing.
type source struct {
	sqldb.Runner
	store.Header
	progress store.Progress
}

// withSource runs read on a snapshot of the database, and closes the database.
func withSource(ctx context.Context, db sqldb.DB, progress store.Progress, read func(source) error) (err error) {
	defer func() { err = errors.Join(err, db.Close()) }()
	header, err := store.ReadHeader(ctx, db)
	if err != nil {
		return err
	}
	snapshot, err := db.Snapshot(ctx)
	if err != nil {
		return err
	}
	defer snapshot.Discard()
	return read(source{snapshot, header, progress})
}

func (s source) install(ctx context.Context, to store.Config) (err error) {
	if to.URL == "" {
		return s.installSQLite(ctx, to.Dir)
	}
	target, err := postgres.Open(ctx, to.URL)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, target.Close()) }()
	// The lock also outwaits an interrupted copy that the server has yet to undo.
	unlock, err := target.LockSchema(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	header, err := store.ReadHeader(ctx, target)
	switch {
	case errors.Is(err, store.ErrEmpty):
		return s.copyTo(ctx, target)
	case err != nil:
		return err
	}
	want, wantErr := fingerprint(ctx, s, s.Header)
	got, gotErr := fingerprint(ctx, target, header)
	if err := errors.Join(wantErr, gotErr); err != nil || want == got {
		return err
	}
	return errors.New("the target database already holds a store, which is left as it is; name an empty database")
}

func (s source) installSQLite(ctx context.Context, dir string) (err error) {
	unlock, err := sqlite.LockFolder(dir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, unlock()) }()
	path := filepath.Join(dir, sqlite.FileName)
	// A write-ahead log that was left behind would be applied to the new file.
	for _, name := range []string{path, path + "-wal"} {
		if _, err := os.Stat(name); err == nil {
			return fmt.Errorf("%s exists, and is left as it is; name an empty folder with --data", name)
		}
	}
	return s.copyToFile(ctx, path)
}
