package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"
	"modernc.org/sqlite"
)

// FileName is the name of the SQLite database in a store's folder.
const FileName = "lanyard.db"

func connectSQLite(ctx context.Context, dir string, mode access) (*database, error) {
	path := filepath.Join(dir, FileName)
	if mode == readOnly {
		if err := needStore(dir); err != nil {
			return nil, err
		}
		return openSQLite(ctx, path, readOnly)
	}
	unlock, err := lockFolder(dir)
	if err != nil {
		return nil, err
	}
	db, err := openSQLite(ctx, path, readWrite)
	if err != nil {
		return nil, errors.Join(err, unlock())
	}
	db.unlock = unlock
	return db, nil
}

func needStore(dir string) error {
	_, err := os.Stat(filepath.Join(dir, FileName))
	if errors.Is(err, os.ErrNotExist) {
		return fmt.Errorf("there is no store in %s; name its folder with --data, or its PostgreSQL with --database", dir)
	}
	return err
}

// lockFolder keeps a second writer out. SQLite would let it in, but each writer
// trusts what it holds in memory.
func lockFolder(dir string) (unlock func() error, err error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("the data folder cannot be made; choose another with --data: %w", err)
	}
	lock := flock.New(filepath.Join(dir, "lanyard.lock"))
	locked, err := lock.TryLock()
	switch {
	case err != nil:
		return nil, fmt.Errorf("the data folder cannot be locked; check that this user may write to it: %w", err)
	case !locked:
		return nil, fmt.Errorf("another Lanyard process is writing to %s; stop it first, or use --database to run several nodes", dir)
	}
	return lock.Unlock, nil
}

var firstStatement = [...]string{
	readOnly:  "SELECT count(*) FROM sqlite_schema",
	readWrite: "PRAGMA page_size = 16384; PRAGMA journal_mode = WAL",
	draftFile: "PRAGMA page_size = 16384; PRAGMA user_version = 0",
}

func openSQLite(ctx context.Context, path string, mode access) (*database, error) {
	// fdatasync is as durable as fsync and spares the file system a journal
	// commit. Where it is unavailable, SQLite keeps to fsync.
	_, _ = sqlite.Fdatasync(true)

	options := url.Values{"_pragma": {
		"busy_timeout(10000)", "synchronous(FULL)", "fullfsync(ON)", "secure_delete(ON)", "temp_store(MEMORY)",
		"cache_size(-512)", "wal_autocheckpoint(0)", "journal_size_limit(67108864)",
	}}
	if mode == readOnly {
		options.Set("mode", "ro")
	} else if err := createPrivate(path); err != nil {
		return nil, err
	}
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	dsn := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"), RawQuery: options.Encode()}
	connector, err := sqlite.NewConnector(dsn.String())
	if err != nil {
		return nil, err
	}
	db := sql.OpenDB(connector)
	db.SetMaxOpenConns(8)
	db.SetMaxIdleConns(8)
	if _, err := db.ExecContext(ctx, firstStatement[mode]); err != nil {
		return nil, errors.Join(fmt.Errorf("%s cannot be opened as a Lanyard store: %w", path, err), db.Close())
	}
	return &database{DB: db}, nil
}

// createPrivate makes a missing file that only its owner can read. SQLite gives
// the write-ahead log the same permissions.
func createPrivate(path string) error {
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if errors.Is(err, os.ErrExist) {
		return nil
	}
	if err != nil {
		return err
	}
	return file.Close()
}
