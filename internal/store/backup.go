package store

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// A backup of either kind of store is one SQLite file with the same tables. Rows
// are copied as they are, sealed, so none of this needs the master key.

// BackUp writes a store, as it is at one moment, to a new file. It only reads the
// store, and may run beside a server.
func BackUp(ctx context.Context, cfg Config, path string, progress Progress) error {
	if _, err := os.Stat(path); err == nil {
		return fmt.Errorf("%s exists already; choose another name, or remove it first", path)
	}
	db, err := connect(ctx, cfg, readOnly)
	if err != nil {
		return err
	}
	return db.inSnapshot(ctx, func(from *snapshot) error { return from.copyToFile(ctx, path, progress) })
}

// Restore copies a backup to a place that holds no store. Unless the master key
// is zero, it first checks that this key opens the backup.
func Restore(ctx context.Context, path string, to Config, progress Progress) error {
	if _, err := os.Stat(path); err != nil {
		return err
	}
	db, err := openSQLite(ctx, path, readOnly)
	if err != nil {
		return err
	}
	err = db.inSnapshot(ctx, func(from *snapshot) error {
		if _, err := to.MasterKey.Unwrap(from.wrappedKeys); err != nil && to.MasterKey != (keyring.MasterKey{}) {
			return err
		}
		return from.install(ctx, to, progress)
	})
	if errors.Is(err, errEmpty) {
		return fmt.Errorf("%s is no Lanyard backup; name a file that lanyard backup wrote", path)
	}
	return err
}

// Migrate copies a store that no server is using to a place that holds none. It
// may be run again after an interruption, or after it has finished.
func Migrate(ctx context.Context, from, to Config, progress Progress) error {
	db, err := connectExisting(ctx, from)
	if err != nil {
		return err
	}
	return db.inSnapshot(ctx, func(source *snapshot) error {
		var nodes int
		if db.postgres {
			if _, err := source.query(ctx, "SELECT count(*) FROM nodes WHERE expires > "+postgresNow).one(&nodes); err != nil {
				return err
			}
		}
		if nodes > 0 {
			return errors.New("nodes are still using the store, and what they take in meanwhile would be lost; stop them first")
		}
		return source.install(ctx, to, progress)
	})
}

// connectExisting takes the writer's lock of a store, and creates none.
func connectExisting(ctx context.Context, cfg Config) (*database, error) {
	if cfg.URL == "" {
		if err := needStore(cfg.Dir); err != nil {
			return nil, err
		}
	}
	return connect(ctx, cfg, readWrite)
}

func (s *snapshot) install(ctx context.Context, to Config, progress Progress) (err error) {
	if to.URL == "" {
		return s.installSQLite(ctx, to.Dir, progress)
	}
	target, err := connectPostgres(ctx, to.URL)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, target.close()) }()
	// The lock also outwaits an interrupted copy that the server has yet to undo.
	unlock, err := target.lockSchema(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	switch _, err := target.wrappedKeys(ctx); {
	case errors.Is(err, errEmpty):
		return s.copyTo(ctx, target, progress)
	case err != nil:
		return err
	}
	want, wantErr := s.fingerprint(ctx)
	got, gotErr := target.session(target.DB).fingerprint(ctx)
	if err := errors.Join(wantErr, gotErr); err != nil || want == got {
		return err
	}
	return errors.New("the target database already holds a store, which is left as it is; name an empty database")
}

func (s *snapshot) installSQLite(ctx context.Context, dir string, progress Progress) (err error) {
	unlock, err := lockFolder(dir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, unlock()) }()
	path := filepath.Join(dir, FileName)
	// A write-ahead log that was left behind would be applied to the new file.
	for _, name := range []string{path, path + "-wal"} {
		if _, err := os.Stat(name); err == nil {
			return fmt.Errorf("%s exists, and is left as it is; name an empty folder with --data", name)
		}
	}
	return s.copyToFile(ctx, path, progress)
}

// Rewrap puts a store's keyring under a new master key. Nothing else changes, so
// tokens stay the same.
func Rewrap(ctx context.Context, cfg Config, next keyring.MasterKey) (err error) {
	db, err := connectExisting(ctx, cfg)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.close()) }()
	keys, err := db.unlockKeys(ctx, cfg.MasterKey)
	if err != nil {
		return err
	}
	if _, err := db.ExecContext(ctx, "UPDATE store SET keyring = $1", next.Wrap(keys)); err != nil || db.postgres {
		return err
	}
	_, err = checkpoint(ctx, db, "TRUNCATE") // The old key must open nothing that is left.
	return err
}

// CheckKey reports whether the master key opens an existing store.
func CheckKey(ctx context.Context, cfg Config) error {
	db, err := connect(ctx, cfg, readOnly)
	if err != nil {
		return err
	}
	_, err = db.unlockKeys(ctx, cfg.MasterKey)
	return errors.Join(err, db.close())
}
