package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
)

const minPostgresVersion = 150000

// parsePostgres keeps the driver's error to itself, since that quotes the URL.
func parsePostgres(url string) (*pgx.ConnConfig, error) {
	cfg, err := pgx.ParseConfig(url)
	if err != nil {
		return nil, errors.New("the database URL is not valid; write it as postgres://USER:PASSWORD@HOST:5432/DATABASE, with special characters percent-encoded")
	}
	cfg.ConnectTimeout = cmp.Or(cfg.ConnectTimeout, 5*time.Second)
	cfg.RuntimeParams["application_name"] = cmp.Or(cfg.RuntimeParams["application_name"], "lanyard")
	return cfg, nil
}

func connectPostgres(ctx context.Context, url string) (*database, error) {
	cfg, err := parsePostgres(url)
	if err != nil {
		return nil, err
	}
	db := stdlib.OpenDB(*cfg)
	db.SetMaxOpenConns(12)
	db.SetMaxIdleConns(12)
	db.SetConnMaxIdleTime(5 * time.Minute)
	var version int
	if err := db.QueryRowContext(ctx, "SELECT current_setting('server_version_num')::int").Scan(&version); err != nil {
		return nil, errors.Join(fmt.Errorf("PostgreSQL cannot be reached; check the database URL and that the server runs: %w", err), db.Close())
	}
	if version < minPostgresVersion {
		return nil, errors.Join(fmt.Errorf("PostgreSQL %d is too old; use version 15 or later", version/10000), db.Close())
	}
	return &database{DB: db, postgres: true}, nil
}

// writerSetup makes a 2xx mean "synced" whatever the server's default is, and
// has the server end the transaction of a frozen node, which holds the lock
// that all the others need.
const writerSetup = `SELECT set_config('idle_in_transaction_session_timeout', '3s', false),
	set_config('tcp_user_timeout', '3s', false),
	set_config('default_transaction_isolation', 'read committed', false),
	CASE current_setting('synchronous_commit') WHEN 'off' THEN set_config('synchronous_commit', 'on', false) END`

// postgresNow is the server's clock, by which all nodes go.
const postgresNow = "(extract(epoch FROM clock_timestamp()) * 1000000)::bigint"
