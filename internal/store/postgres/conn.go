package postgres

import (
	"context"
	"database/sql"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// Run implements sqldb.Runner. Statements without a BEGIN among them are one
// transaction. They must be safe to repeat: if the connection breaks before any
// row has come, as one does that was idle during a restart, they run again.
func (db *DB) Run(ctx context.Context, statements ...sqldb.Statement) error {
	return db.runOn(ctx, db.readers, statements...)
}

// Writer implements sqldb.DB.
func (db *DB) Writer(ctx context.Context) (sqldb.Conn, error) { return acquire(ctx, db.writers) }

// BeginSnapshot starts a transaction that only reads, and sees no later commit.
const BeginSnapshot = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"

// Snapshot implements sqldb.DB.
func (db *DB) Snapshot(ctx context.Context) (sqldb.Conn, error) {
	return db.Session(ctx, BeginSnapshot)
}

// conn is a connection that is taken from a pool.
type conn struct{ *pgxpool.Conn }

func acquire(ctx context.Context, pool *pgxpool.Pool) (conn, error) {
	c, err := pool.Acquire(ctx)
	return conn{c}, err
}

// Session implements sqldb.DB.
func (db *DB) Session(ctx context.Context, first string) (sqldb.Conn, error) {
	c, err := acquire(ctx, db.readers)
	if err != nil {
		return nil, err
	}
	if err := c.Run(ctx, sqldb.Exec(first)); err != nil {
		c.Discard()
		return nil, err
	}
	return c, nil
}

func (db *DB) runOn(ctx context.Context, pool *pgxpool.Pool, statements ...sqldb.Statement) error {
	for retried := false; ; retried = true {
		c, err := acquire(ctx, pool)
		if err != nil {
			return err
		}
		got, err := c.run(ctx, statements)
		c.Release()
		if !serverChanged(err) || ctx.Err() != nil {
			return err
		}
		if db.reconnect(); got.visited || retried {
			return err
		}
	}
}

// reconnect replaces every connection, since what has befallen one has probably
// befallen all.
func (db *DB) reconnect() {
	db.epoch.Add(1)
	for _, pool := range db.pools() {
		pool.Reset()
	}
}

// Epoch grows whenever the server may have become another.
func (db *DB) Epoch() int64 { return db.epoch.Load() }

func (c conn) Discard() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = c.Conn.Conn().Close(ctx) // The socket is closed whatever it returns.
	c.Release()
}

// insertSizes are the numbers of rows that one statement inserts. They are few,
// since a connection's first use of each costs a round trip to prepare it.
var insertSizes = []int{64, 8, 1}

func (c conn) Run(ctx context.Context, statements ...sqldb.Statement) error {
	_, err := c.run(ctx, statements)
	return err
}

func (c conn) run(ctx context.Context, statements []sqldb.Statement) (got progress, err error) {
	var batch pgx.Batch
	for _, s := range statements {
		if s.Width == 0 {
			queued := batch.Queue(translate(s, 0), s.Args...)
			if s.Visit != nil {
				queued.Query(func(rows pgx.Rows) error {
					for rows.Next() {
						got.visited = true
						if err := s.Visit(row{rows}); err != nil {
							return err
						}
					}
					return rows.Err()
				})
			}
			continue
		}
		rest := s.Args
		for _, rows := range insertSizes {
			for n := rows * s.Width; len(rest) >= n; rest = rest[n:] {
				batch.Queue(translate(s, rows), rest[:n]...)
			}
		}
	}
	if batch.Len() == 0 {
		return got, nil
	}
	if first := batch.QueuedQueries[0]; first.Fn == nil {
		first.Exec(func(pgconn.CommandTag) error { got.answered = true; return nil })
	} else {
		got.answered = true // It is not known, so assume the worse.
	}
	err = c.SendBatch(ctx, &batch).Close()
	return got, c.classify(err, got)
}

// row scans as database/sql does.
type row struct{ pgx.Rows }

func (r row) Scan(dest ...any) error {
	targets := make([]any, len(dest))
	for i, target := range dest {
		switch target := target.(type) {
		case *sql.RawBytes:
			targets[i] = (*pgtype.DriverBytes)(target)
		case *bool:
			targets[i] = (*flag)(target)
		default:
			targets[i] = target
		}
	}
	return r.Rows.Scan(targets...)
}

// flag scans a boolean that may be stored as a number, as SQLite's are.
type flag bool

func (f *flag) Scan(value any) error {
	*f = value == true || value == int64(1)
	return nil
}

type translation struct {
	sql  string
	rows int
}

var translations sync.Map // translation → string

// translate numbers a statement's arguments.
func translate(s sqldb.Statement, rows int) string {
	key := translation{s.SQL, rows}
	if query, ok := translations.Load(key); ok {
		return query.(string)
	}
	var out strings.Builder
	for i, part := range strings.Split(strings.ReplaceAll(sqldb.ExpandValues(s.SQL, s.Width, rows), "IN (?*)", "= ANY(?)"), "?") {
		if i > 0 {
			out.WriteString("$" + strconv.Itoa(i))
		}
		out.WriteString(part)
	}
	translations.Store(key, out.String())
	return out.String()
}
