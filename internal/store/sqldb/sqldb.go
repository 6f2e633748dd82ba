// Package sqldb is what the store needs of a SQL database. The packages sqlite
// and postgres implement it.
//
// Statements are written once for both: ? marks an argument, and "IN (?*)" takes
// a whole []int64 or []string.
package sqldb

import (
	"context"
	"database/sql"
	"fmt"
	"io/fs"
	"time"

	"github.com/pressly/goose/v3"
)

// Statement is one SQL statement with its arguments.
type Statement struct {
	SQL  string
	Args []any
	// Width is set on an insertion: Args then holds any number of rows of that
	// many values, for its "VALUES (?*)".
	Width int
	// Visit is called for each row of the result. It must not run a statement,
	// since it holds a connection.
	Visit func(Row) error
	// Procedure takes the place of all that, in a statement that a backend has made
	// for itself.
	Procedure func(context.Context, Runner) error
}

// Row is a row of a result. A *sql.RawBytes is valid only until the next row.
type Row interface {
	Scan(dest ...any) error
}

// Runner runs statements.
type Runner interface {
	// Run runs the statements in order on one connection, and stops at the first
	// error. Across a network they cost one round trip together.
	Run(ctx context.Context, statements ...Statement) error
}

// Conn is one connection, for a transaction.
type Conn interface {
	Runner
	// Release hands back a connection that is in no transaction.
	Release()
	// Discard closes the connection, which rolls back its transaction.
	Discard()
}

// DB is a pool of connections to a store's database.
type DB interface {
	Runner
	// Writer returns a connection that is set up for synced commits. Readers
	// cannot use these up.
	Writer(ctx context.Context) (Conn, error)
	// Session returns a connection on which a first statement has run. The caller
	// discards it.
	Session(ctx context.Context, first string) (Conn, error)
	// Snapshot returns a connection that only reads, and sees no later commit.
	// The caller discards it.
	Snapshot(ctx context.Context) (Conn, error)
	// Delete returns a statement that deletes rows with personal data, and leaves no
	// stray copies of those or other rows where Purge would miss them.
	Delete(table, where string, args ...any) Statement
	// Reclaim returns the statements that make the room reusable which rows have
	// left by shrinking.
	Reclaim(table, where string, args ...any) []Statement
	// InIntegers returns the rest of a condition: that a value is among the
	// space-separated integers in a column, in the rows that are selected.
	InIntegers(column, from, where string) string
	// Now reads the clock of the machine that the database is on.
	Now(ctx context.Context) (time.Time, error)
	// Purge removes replaced rows from the database's files, as far as it can.
	Purge(ctx context.Context) error

	// LockSchema makes processes that set a store up do so one at a time.
	LockSchema(ctx context.Context) (unlock func(), err error)
	// HasTable reports whether a table exists.
	HasTable(ctx context.Context, name string) (bool, error)
	// Migrate brings the tables up to a format version.
	Migrate(ctx context.Context, version int64) error

	// Std returns the same database for database/sql.
	Std() *sql.DB
	Close() error
}

// VersionTable records the migrations that have run.
const VersionTable = "lanyard_migrations"

// Migrate implements DB.Migrate with the files in a folder named migrations.
func Migrate(ctx context.Context, db *sql.DB, dialect goose.Dialect, embedded fs.FS, version int64) error {
	files, err := fs.Sub(embedded, "migrations")
	if err != nil {
		return err
	}
	provider, err := goose.NewProvider(dialect, db, files, goose.WithTableName(VersionTable), goose.WithDisableGlobalRegistry(true))
	if err != nil {
		return err
	}
	if _, err := provider.UpTo(ctx, version); err != nil {
		return fmt.Errorf("the store's tables cannot be set up; check that the database user may create tables: %w", err)
	}
	return nil
}
