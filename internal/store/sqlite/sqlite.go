// Package sqlite keeps a store in one SQLite file, which one process writes.
package sqlite

import (
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/gofrs/flock"
	"github.com/pressly/goose/v3"
	"modernc.org/sqlite"

	"github.com/lanyard-gateway/lanyard/internal/sleep"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// FileName is the name of the database in a store's folder.
const FileName = "lanyard.db"

//go:embed migrations
var migrations embed.FS

// DB is a SQLite database. It implements sqldb.DB.
type DB struct {
	runner
	pool *sql.DB
	// unlock lets another process write to the folder.
	unlock  func() error
	wal     checkpointer
	reserve reserve

	// writing is held while writer is handed out.
	writing sync.Mutex
	writer  *conn
}

// Open opens the store in a folder for writing, and creates both if need be.
func Open(ctx context.Context, dir string) (*DB, error) {
	unlock, err := LockFolder(dir)
	if err != nil {
		return nil, err
	}
	const setup = "PRAGMA page_size = 16384; PRAGMA journal_mode = WAL; SELECT count(*) FROM sqlite_schema"
	db, err := open(ctx, filepath.Join(dir, FileName), "rw", setup)
	if err != nil && os.Remove(filepath.Join(dir, ReserveName)) == nil { // The disk may be full.
		db, err = open(ctx, filepath.Join(dir, FileName), "rw", setup)
	}
	if err != nil {
		return nil, errors.Join(err, unlock())
	}
	db.unlock = unlock
	return db, nil
}

// OpenReadOnly opens a database file, perhaps beside its writer.
func OpenReadOnly(ctx context.Context, path string) (*DB, error) {
	return open(ctx, path, "ro", "SELECT count(*) FROM sqlite_schema")
}

// CreateCopy opens a new file that has no write-ahead log, and so is whole by
// itself once it is closed.
func CreateCopy(ctx context.Context, path string) (*DB, error) {
	return open(ctx, path, "rw", "PRAGMA page_size = 16384; PRAGMA user_version = 0")
}

// CheckExists returns an error unless a folder holds a store.
func CheckExists(dir string) error {
	_, err := os.Stat(filepath.Join(dir, FileName))
	if errors.Is(err, os.ErrNotExist) {
		return fmt.Errorf("there is no store in %s; name its folder with --data, or its PostgreSQL with --database", dir)
	}
	return err
}

// LockFolder keeps a second writer out. SQLite would let it in, but each writer
// trusts what it holds in memory.
func LockFolder(dir string) (unlock func() error, err error) {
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

func open(ctx context.Context, path, mode, firstStatement string) (*DB, error) {
	// fdatasync is as durable as fsync and spares the file system a journal
	// commit. Where it is unavailable, SQLite keeps to fsync.
	_, _ = sqlite.Fdatasync(true)

	options := url.Values{"_pragma": {
		"busy_timeout(10000)", "synchronous(FULL)", "fullfsync(ON)", "secure_delete(ON)", "temp_store(MEMORY)",
		"cache_size(-512)", "wal_autocheckpoint(0)", "journal_size_limit(67108864)",
	}}
	if mode == "ro" {
		options.Set("mode", mode)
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
	pool := sql.OpenDB(connector)
	pool.SetMaxOpenConns(8)
	pool.SetMaxIdleConns(8)
	if _, err := pool.ExecContext(ctx, firstStatement); err != nil {
		return nil, errors.Join(fmt.Errorf("%s cannot be opened as a Lanyard store: %w", path, err), pool.Close())
	}
	db := &DB{runner: runner{on: pool}, pool: pool, unlock: func() error { return nil }}
	db.wal.db, db.wal.writing, db.reserve.database = pool, &db.writing, path
	return db, nil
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

// Maintain checkpoints the write-ahead log, and keeps the reserve in step with the
// store's size, until ctx ends.
func (db *DB) Maintain(ctx context.Context, log *slog.Logger) {
	db.wal.purgeDue.Store(true) // A crash may have come between an erasure and its purge.
	for wait := checkpointEvery; sleep.For(ctx, wait); {
		wait = checkpointEvery
		if db.wal.written.Load() {
			db.growReserve(ctx)
		}
		err := db.wal.step(ctx)
		if errors.Is(classify(err), sqldb.ErrFull) {
			db.MakeRoom(ctx)
		}
		if err != nil && ctx.Err() == nil {
			log.Error("the write-ahead log cannot be checkpointed; check the disk's free space", "error", err)
			wait = 5 * time.Second
		}
	}
}

// Purge empties the write-ahead log. While a backup is reading that log, Maintain
// does so as soon as the backup ends.
func (db *DB) Purge(ctx context.Context) error { return db.wal.purge(ctx) }

// InIntegers implements sqldb.DB.
func (*DB) InIntegers(column, from, where string) string {
	return "IN (SELECT value FROM " + from + ", json_each('[' || replace(trim(" + column + "), ' ', ',') || ']') WHERE " + where + ")"
}

// Now reads this machine's clock.
func (*DB) Now(context.Context) (time.Time, error) { return time.Now(), nil }

// LockSchema has nothing to add to the folder's lock.
func (*DB) LockSchema(context.Context) (unlock func(), err error) { return func() {}, nil }

// HasTable reports whether a table exists.
func (db *DB) HasTable(ctx context.Context, name string) (bool, error) {
	return sqldb.Query(ctx, db, "SELECT name FROM sqlite_schema WHERE name = ?", name).One(new(string))
}

// Migrate brings the tables up to a format version.
func (db *DB) Migrate(ctx context.Context, version int64) error {
	return sqldb.Migrate(ctx, db.pool, goose.DialectSQLite3, migrations, version)
}

// Std returns the pool.
func (db *DB) Std() *sql.DB { return db.pool }

// Close closes the database and unlocks its folder.
func (db *DB) Close() error {
	if db.writer != nil {
		db.writer.Discard()
	}
	return errors.Join(db.pool.Close(), db.unlock())
}
