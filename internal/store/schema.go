package store

import (
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"io/fs"

	"github.com/pressly/goose/v3"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// FormatVersion is the number of the last migration, in both databases.
const FormatVersion = 1

const versionTable = "lanyard_migrations"

//go:embed migrations
var migrations embed.FS

// errEmpty reports a database that holds no store.
var errEmpty = errors.New("the database holds no Lanyard store; check --data or --database")

// prepare brings the database to the current format and returns its keyring,
// which it makes if the store is new. A refusal changes nothing.
func (d *database) prepare(ctx context.Context, master keyring.MasterKey) (*keyring.Keyring, error) {
	unlock, err := d.lockSchema(ctx)
	if err != nil {
		return nil, err
	}
	defer unlock()
	keys, err := d.unlockKeys(ctx, master)
	if err != nil && !errors.Is(err, errEmpty) {
		return nil, err
	}
	if err := d.migrate(ctx); err != nil || keys != nil {
		return keys, err
	}
	keys = keyring.Ephemeral()
	_, err = d.ExecContext(ctx, "INSERT INTO store VALUES (1, $1, 0, 0, 0)", master.Wrap(keys))
	return keys, err
}

// lockSchema makes nodes that start together set the store up one at a time.
func (d *database) lockSchema(ctx context.Context) (unlock func(), err error) {
	if !d.postgres {
		return func() {}, nil
	}
	conn, err := d.Conn(ctx)
	if err != nil {
		return nil, err
	}
	if _, err := conn.ExecContext(ctx, "SELECT pg_advisory_lock(hashtext('lanyard ' || coalesce(current_schema(), '')))"); err != nil {
		discard(conn)
		return nil, err
	}
	return func() { discard(conn) }, nil
}

// version returns the stored format's version, or 0 if there is none.
func (d *database) version(ctx context.Context) (version int64, err error) {
	probe := "SELECT count(*) > 0 FROM sqlite_schema WHERE name = $1"
	if d.postgres {
		probe = "SELECT to_regclass($1) IS NOT NULL"
	}
	var exists bool
	if err := d.QueryRowContext(ctx, probe, versionTable).Scan(&exists); err != nil || !exists {
		return 0, err
	}
	if err := d.QueryRowContext(ctx, "SELECT coalesce(max(version_id), 0) FROM "+versionTable).Scan(&version); err != nil {
		return 0, err
	}
	if version > FormatVersion {
		return 0, fmt.Errorf("the store has format %d, from a newer Lanyard, and this one reads up to format %d; upgrade Lanyard, or restore a backup from before the upgrade", version, FormatVersion)
	}
	return version, nil
}

// unlockKeys returns the stored keyring, or errEmpty.
func (d *database) unlockKeys(ctx context.Context, master keyring.MasterKey) (*keyring.Keyring, error) {
	wrapped, err := d.wrappedKeys(ctx)
	if err != nil {
		return nil, err
	}
	return master.Unwrap(wrapped)
}

// wrappedKeys returns the keyring as it is stored, or errEmpty.
func (d *database) wrappedKeys(ctx context.Context) ([]byte, error) {
	version, err := d.version(ctx)
	if err != nil {
		return nil, err
	}
	if version == 0 {
		return nil, errEmpty
	}
	var wrapped []byte
	if err = d.QueryRowContext(ctx, "SELECT keyring FROM store").Scan(&wrapped); errors.Is(err, sql.ErrNoRows) {
		return nil, errEmpty
	}
	return wrapped, err
}

func (d *database) migrate(ctx context.Context) error {
	dialect, dir := goose.DialectSQLite3, "migrations/sqlite"
	if d.postgres {
		dialect, dir = goose.DialectPostgres, "migrations/postgres"
	}
	files, err := fs.Sub(migrations, dir)
	if err != nil {
		return err
	}
	provider, err := goose.NewProvider(dialect, d.DB, files, goose.WithTableName(versionTable), goose.WithDisableGlobalRegistry(true))
	if err != nil {
		return err
	}
	if _, err := provider.Up(ctx); err != nil {
		return fmt.Errorf("the store's tables cannot be set up; check that the database user may create tables: %w", err)
	}
	return nil
}
