// Package postgres keeps a store in a PostgreSQL database, which several nodes
// may share. It pipelines the statements that are run together.
package postgres

import (
	"cmp"
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"

	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

const minVersion = 150000

// Writers is how many transactions a node can have under way, and readers how many
// queries. With one connection for heartbeats and one that listens, that makes 13.
const (
	Writers = 4
	readers = 7
)

// Now is the server's clock in microseconds, by which all nodes go.
const Now = "(extract(epoch FROM clock_timestamp()) * 1000000)::bigint"

// sessionSetup makes a commit mean "synced" whatever the server's default is, and
// lets a statement see what was committed while the one before waited for a lock.
const sessionSetup = `SELECT set_config('default_transaction_isolation', 'read committed', false),
	CASE current_setting('synchronous_commit') WHEN 'off' THEN set_config('synchronous_commit', 'on', false) END`

// writerSetup also has the server end the transaction of a node that is cut off.
const writerSetup = sessionSetup + ", set_config('tcp_user_timeout', '3s', false)"

//go:embed migrations
var migrations embed.FS

// DB is a PostgreSQL database. It implements sqldb.DB.
type DB struct {
	config                    *pgx.ConnConfig
	readers, writers, control *pgxpool.Pool
	epoch                     atomic.Int64
	std                       *sql.DB
}

// Open connects to the database at a URL.
func Open(ctx context.Context, url string) (*DB, error) {
	cfg, err := pgxpool.ParseConfig(url)
	if err != nil { // The driver's error quotes the URL.
		return nil, errors.New("the database URL is not valid; write it as postgres://USER:PASSWORD@HOST:5432/DATABASE, with special characters percent-encoded")
	}
	conn := cfg.ConnConfig
	conn.ConnectTimeout = cmp.Or(conn.ConnectTimeout, 5*time.Second)
	conn.RuntimeParams["application_name"] = cmp.Or(conn.RuntimeParams["application_name"], "lanyard")
	db := &DB{config: conn, std: stdlib.OpenDB(*conn)}
	db.std.SetMaxIdleConns(0)
	var errs [3]error
	db.readers, errs[0] = newPool(ctx, cfg, readers, sessionSetup)
	db.writers, errs[1] = newPool(ctx, cfg, Writers, writerSetup)
	db.control, errs[2] = newPool(ctx, cfg, 1, writerSetup)
	if err := errors.Join(errs[:]...); err != nil {
		return nil, err
	}
	if err := db.checkServer(ctx); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

func newPool(ctx context.Context, cfg *pgxpool.Config, size int32, setup string) (*pgxpool.Pool, error) {
	cfg = cfg.Copy()
	cfg.MaxConns, cfg.MaxConnIdleTime, cfg.MaxConnLifetime = size, 15*time.Minute, 24*time.Hour
	cfg.AfterConnect = func(ctx context.Context, conn *pgx.Conn) error { return conn.PgConn().Exec(ctx, setup).Close() }
	// A ping would add a round trip to every lone event. This only looks whether the
	// server, or a proxy before it, has closed the connection.
	cfg.ShouldPing = func(_ context.Context, idle pgxpool.ShouldPingParams) bool {
		return idle.IdleDuration > time.Minute || idle.IdleDuration > time.Second && idle.Conn.PgConn().CheckConn() != nil //nolint:staticcheck // Ping is what it avoids.
	}
	return pgxpool.NewWithConfig(ctx, cfg)
}

func (db *DB) pools() []*pgxpool.Pool { return []*pgxpool.Pool{db.readers, db.writers, db.control} }

func (db *DB) checkServer(ctx context.Context) error {
	var version int
	err := db.checkPooler(ctx)
	if errors.Is(err, errTransactionPooler) {
		return err
	}
	if err == nil {
		_, err = sqldb.Query(ctx, db, "SELECT current_setting('server_version_num')::int").One(&version)
	}
	if err != nil {
		return fmt.Errorf("PostgreSQL cannot be reached; check the database URL and that the server runs: %w", err)
	}
	if version < minVersion {
		return fmt.Errorf("PostgreSQL %d is too old; use version 15 or later", version/10000)
	}
	return nil
}

// Now reads the server's clock.
func (db *DB) Now(ctx context.Context) (now time.Time, err error) {
	err = db.Run(ctx, sqldb.Exec("SELECT clock_timestamp()").Into(&now))
	return now, err
}

// Delete implements sqldb.DB.
func (*DB) Delete(table, where string, args ...any) sqldb.Statement {
	return sqldb.Exec("DELETE FROM "+table+" WHERE "+where, args...)
}

// Reclaim leaves that to vacuuming.
func (*DB) Reclaim(string, string, ...any) []sqldb.Statement { return nil }

// InIntegers implements sqldb.DB. The array keeps the planner on an index.
func (*DB) InIntegers(column, from, where string) string {
	return "= ANY(ARRAY(SELECT unnest(string_to_array(trim(" + column + "), ' ')::bigint[]) FROM " + from + " WHERE " + where + "))"
}

// Purge does nothing: PostgreSQL keeps old rows until it vacuums them.
func (*DB) Purge(context.Context) error { return nil }

// LockSchema makes nodes that start together set the store up one at a time.
func (db *DB) LockSchema(ctx context.Context) (unlock func(), err error) {
	conn, err := db.Session(ctx, "SELECT pg_advisory_lock(hashtext('lanyard ' || coalesce(current_schema(), '')))")
	if err != nil {
		return nil, err
	}
	return conn.Discard, nil
}

// HasTable reports whether a table exists.
func (db *DB) HasTable(ctx context.Context, name string) (exists bool, err error) {
	_, err = sqldb.Query(ctx, db, "SELECT to_regclass(?) IS NOT NULL", name).One(&exists)
	return exists, err
}

// Migrate brings the tables up to a format version.
func (db *DB) Migrate(ctx context.Context, version int64) error {
	return sqldb.Migrate(ctx, db.std, goose.DialectPostgres, migrations, version)
}

// Listen passes on the payloads of a channel's notifications, until ctx ends or
// the connection breaks. It calls ready once it misses none.
func (db *DB) Listen(ctx context.Context, channel string, ready func(), notify func(payload string)) error {
	conn, err := pgx.ConnectConfig(ctx, db.config)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close(ctx) }() // It is broken already, or the node is stopping.
	if _, err := conn.Exec(ctx, "LISTEN "+pgx.Identifier{channel}.Sanitize()); err != nil {
		return err
	}
	ready()
	for {
		notice, err := conn.WaitForNotification(ctx)
		if err != nil {
			return err
		}
		notify(notice.Payload)
	}
}

// Std returns the database for database/sql, which keeps no idle connection.
func (db *DB) Std() *sql.DB { return db.std }

// Close closes every connection.
func (db *DB) Close() error {
	for _, pool := range db.pools() {
		pool.Close()
	}
	return db.std.Close()
}
