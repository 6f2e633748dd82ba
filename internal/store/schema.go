package store

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store/postgres"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
	"github.com/lanyard-gateway/lanyard/internal/store/sqlite"
)

// FormatVersion is the number of the last migration, in both databases.
const FormatVersion = 2

// FileName is the name of the SQLite database in a store's folder.
const FileName = sqlite.FileName

// ErrEmpty reports a database that holds no store.
var ErrEmpty = errors.New("the database holds no Lanyard store; check --data or --database")

// Progress is told how much of some long work is done.
type Progress func(done, total int64)

// Access says what a connection to a store's database is for.
type Access int

// The kinds of access. Those that write keep other processes from writing to SQLite.
const (
	ReadOnly Access = iota
	ReadWrite
	// Create is ReadWrite for a store that may not exist yet.
	Create
)

// Connect opens the database behind a store, for tools that work on its rows.
func (cfg Config) Connect(ctx context.Context, access Access) (sqldb.DB, error) {
	if cfg.URL != "" {
		return postgres.Open(ctx, cfg.URL)
	}
	if err := sqlite.CheckExists(cfg.Dir); err != nil && access != Create {
		return nil, err
	}
	if access == ReadOnly {
		return sqlite.OpenReadOnly(ctx, filepath.Join(cfg.Dir, FileName))
	}
	return sqlite.Open(ctx, cfg.Dir)
}

// Header is what can be read of a store without its master key.
type Header struct {
	Version     int64
	WrappedKeys []byte
}

// MetaTable names the table that holds the store's one row.
func (h Header) MetaTable() string {
	if h.Version == 1 {
		return "store"
	}
	return "meta"
}

// ReadHeader returns the header of the store in a database, or ErrEmpty.
func ReadHeader(ctx context.Context, db sqldb.DB) (h Header, err error) {
	exists, err := db.HasTable(ctx, sqldb.VersionTable)
	if exists {
		_, err = sqldb.Query(ctx, db, "SELECT coalesce(max(version_id), 0) FROM "+sqldb.VersionTable).One(&h.Version)
	}
	switch {
	case err != nil:
		return h, err
	case h.Version == 0:
		return h, ErrEmpty
	case h.Version > FormatVersion:
		return h, fmt.Errorf("the store has format %d, from a newer Lanyard, and this one reads up to format %d; upgrade Lanyard, or restore a backup from before the upgrade", h.Version, FormatVersion)
	}
	found, err := sqldb.Query(ctx, db, "SELECT keyring FROM "+h.MetaTable()).One(&h.WrappedKeys)
	if err == nil && !found {
		err = ErrEmpty
	}
	return h, err
}

// prepare brings the database to the current format and returns its keyring,
// which it makes if the store is new. A refusal changes nothing.
func prepare(ctx context.Context, db sqldb.DB, master keyring.MasterKey) (*keyring.Keyring, error) {
	unlock, err := db.LockSchema(ctx)
	if err != nil {
		return nil, err
	}
	defer unlock()
	_, keys, err := unlockKeys(ctx, db, master)
	if err != nil && !errors.Is(err, ErrEmpty) {
		return nil, err
	}
	if err := db.Migrate(ctx, FormatVersion); err != nil || keys != nil {
		return keys, err
	}
	keys = keyring.Ephemeral()
	return keys, db.Run(ctx, sqldb.Exec("INSERT INTO meta (id, keyring, settings_stamp, serial, settings_version) VALUES (1, ?, 0, 0, 0)", master.Wrap(keys)))
}

// unlockKeys returns the stored keyring, or ErrEmpty.
func unlockKeys(ctx context.Context, db sqldb.DB, master keyring.MasterKey) (Header, *keyring.Keyring, error) {
	header, err := ReadHeader(ctx, db)
	if err != nil {
		return header, nil, err
	}
	keys, err := master.Unwrap(header.WrappedKeys)
	return header, keys, err
}

// Rewrap puts a store's keyring under a new master key. Nothing else changes, so
// tokens stay the same.
func Rewrap(ctx context.Context, cfg Config, next keyring.MasterKey) (err error) {
	db, err := cfg.Connect(ctx, ReadWrite)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	header, keys, err := unlockKeys(ctx, db, cfg.MasterKey)
	if err != nil {
		return err
	}
	if err := db.Run(ctx, sqldb.Exec("UPDATE "+header.MetaTable()+" SET keyring = ?", next.Wrap(keys))); err != nil {
		return err
	}
	return db.Purge(ctx) // The old key must open nothing that is left.
}

// CheckKey reports whether the master key opens an existing store.
func CheckKey(ctx context.Context, cfg Config) error {
	db, err := cfg.Connect(ctx, ReadOnly)
	if err != nil {
		return err
	}
	_, _, err = unlockKeys(ctx, db, cfg.MasterKey)
	return errors.Join(err, db.Close())
}

// format1 reads a store of format 1 as if it had been migrated.
type format1 struct{ sqldb.Runner }

var format1Tables = strings.NewReplacer(
	"FROM logs", "FROM (SELECT *, NULL AS redated FROM logs) AS logs",
	"FROM events", "FROM (SELECT *, 0 AS effective FROM events) AS events")

func (f format1) Run(ctx context.Context, statements ...sqldb.Statement) error {
	statements = slices.Clone(statements)
	for i := range statements {
		statements[i].SQL = format1Tables.Replace(statements[i].SQL)
	}
	return f.Runner.Run(ctx, statements...)
}
