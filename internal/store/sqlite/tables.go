package sqlite

import (
	"context"
	"database/sql"
	"errors"
	"strings"

	"github.com/pressly/goose/v3"

	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// Table describes a table of the stored format.
type Table struct {
	Name    string
	Columns []string
	// Key is the primary key, or else the first unique index, or else a column.
	Key []string
}

const describeTables = `SELECT t.name,
	(SELECT group_concat(name, ' ' ORDER BY cid) FROM pragma_table_info(t.name)),
	coalesce(
		(SELECT group_concat(name, ' ' ORDER BY pk) FROM pragma_table_info(t.name) WHERE pk > 0),
		(SELECT group_concat(name, ' ' ORDER BY seqno) FROM pragma_index_info(
			(SELECT name FROM pragma_index_list(t.name) WHERE "unique" ORDER BY seq DESC))),
		(SELECT name FROM pragma_table_info(t.name) WHERE cid = 0))
	FROM sqlite_schema t WHERE t.type = 'table' AND t.name <> ? AND t.name NOT LIKE 'sqlite%' ORDER BY t.rowid`

// Tables returns the tables of a format version, in the order of their creation.
// It reads them from the migrations, so a new table or column needs no code to be
// copied. PostgreSQL has the same ones, and more that are about running nodes.
func Tables(ctx context.Context, version int64) (tables []Table, err error) {
	pool, err := sql.Open("sqlite", ":memory:")
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, pool.Close()) }()
	pool.SetMaxOpenConns(1) // Each connection would have a database of its own.
	if err := sqldb.Migrate(ctx, pool, goose.DialectSQLite3, migrations, version); err != nil {
		return nil, err
	}
	return sqldb.Collect(sqldb.Query(ctx, &runner{on: pool}, describeTables, sqldb.VersionTable), func(row sqldb.Row) (t Table, err error) {
		var columns, key string
		err = row.Scan(&t.Name, &columns, &key)
		t.Columns, t.Key = strings.Fields(columns), strings.Fields(key)
		return t, err
	})
}
