package sqlite

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/go-json-experiment/json"
	"modernc.org/sqlite"
	lib "modernc.org/sqlite/lib"

	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// runner runs statements on the pool or on one connection, and prepares each
// only once.
type runner struct {
	on interface {
		PrepareContext(ctx context.Context, query string) (*sql.Stmt, error)
	}
	prepared sync.Map // statement as written → *sql.Stmt
}

// Run implements sqldb.Runner.
func (r *runner) Run(ctx context.Context, statements ...sqldb.Statement) error {
	// Watching a context costs two goroutines, which is more than a statement.
	unwatched := context.WithoutCancel(ctx)
	for _, s := range statements {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := r.run(unwatched, s); err != nil {
			return err
		}
	}
	return nil
}

func (r *runner) run(ctx context.Context, s sqldb.Statement) error {
	if s.Procedure != nil {
		return s.Procedure(ctx, r)
	}
	stmt, err := r.prepare(ctx, s)
	if err != nil {
		return err
	}
	if s.Width > 0 {
		// There are no round trips to save, and a longer statement would be journalled.
		for row := range slices.Chunk(s.Args, s.Width) {
			if _, err := stmt.ExecContext(ctx, row...); err != nil {
				return err
			}
		}
		return nil
	}
	args, err := listsAsJSON(s.Args)
	if err != nil {
		return err
	}
	if s.Visit == nil {
		_, err := stmt.ExecContext(ctx, args...)
		return err
	}
	rows, err := stmt.QueryContext(ctx, args...)
	if err != nil {
		return err
	}
	defer func() { _ = rows.Close() }() // Err reports what Close would.
	for rows.Next() {
		if err := s.Visit(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

func (r *runner) prepare(ctx context.Context, s sqldb.Statement) (*sql.Stmt, error) {
	if stmt, ok := r.prepared.Load(s.SQL); ok {
		return stmt.(*sql.Stmt), nil
	}
	query := strings.ReplaceAll(sqldb.ExpandValues(s.SQL, s.Width, 1), "IN (?*)", "IN (SELECT value FROM json_each(?))")
	stmt, err := r.on.PrepareContext(ctx, query)
	if err != nil {
		return nil, err
	}
	if other, raced := r.prepared.LoadOrStore(s.SQL, stmt); raced {
		return other.(*sql.Stmt), stmt.Close()
	}
	return stmt, nil
}

// listsAsJSON gives json_each its arguments.
func listsAsJSON(args []any) ([]any, error) {
	args = slices.Clone(args)
	for i, arg := range args {
		switch list := arg.(type) {
		case []int64:
			out := append(make([]byte, 0, 2+9*len(list)), '[')
			for _, n := range list {
				out = append(strconv.AppendInt(out, n, 10), ',')
			}
			args[i] = strings.TrimSuffix(string(out), ",") + "]"
		case []string:
			out, err := json.Marshal(list)
			if err != nil {
				return nil, err
			}
			args[i] = string(out)
		}
	}
	return args, nil
}

// conn is one connection with its prepared statements.
type conn struct {
	runner
	raw *sql.Conn
}

func (db *DB) connect(ctx context.Context, setup string) (*conn, error) {
	raw, err := db.pool.Conn(ctx)
	if err != nil {
		return nil, err
	}
	c := &conn{runner{on: raw}, raw}
	if err := c.Run(ctx, sqldb.Exec(setup)); err != nil {
		c.Discard()
		return nil, err
	}
	return c, nil
}

func (c *conn) Release() { c.Discard() }

func (c *conn) Discard() {
	for _, stmt := range c.prepared.Range {
		_ = stmt.(*sql.Stmt).Close() // Its connection is about to be closed too.
	}
	discard(c.raw)
}

// discard closes a connection for good, where Close would hand it back to the
// pool with its settings and its open transaction.
func discard(conn *sql.Conn) {
	_ = conn.Raw(func(any) error { return driver.ErrBadConn }) // It returns that same error.
}

// Session implements sqldb.DB.
func (db *DB) Session(ctx context.Context, first string) (sqldb.Conn, error) {
	return db.connect(ctx, first)
}

// Snapshot implements sqldb.DB.
func (db *DB) Snapshot(ctx context.Context) (sqldb.Conn, error) { return db.connect(ctx, "BEGIN") }

// Writer waits for the one connection that writes.
func (db *DB) Writer(ctx context.Context) (_ sqldb.Conn, err error) {
	db.writing.Lock()
	if db.writer == nil {
		if db.writer, err = db.connect(ctx, "PRAGMA cache_size = -4096"); err != nil {
			db.writing.Unlock()
			return nil, err
		}
	}
	return writerConn{db.writer, db}, nil
}

// writerConn is the writing connection while it is handed out.
type writerConn struct {
	*conn
	db *DB
}

func (w writerConn) Run(ctx context.Context, statements ...sqldb.Statement) error {
	return classify(w.conn.Run(ctx, statements...))
}

// classify gives an error its kind, of those in sqldb.
func classify(err error) error {
	failure, ok := errors.AsType[*sqlite.Error](err)
	if !ok {
		return err
	}
	switch code := failure.Code(); {
	// A quota, or a limit on the size of files, shows as a failed write.
	case code == lib.SQLITE_FULL, code == lib.SQLITE_IOERR_WRITE, code == lib.SQLITE_IOERR_SHMSIZE:
		return sqldb.Classified(sqldb.ErrFull, err)
	case code&0xff == lib.SQLITE_CONSTRAINT, code == lib.SQLITE_TOOBIG:
		return sqldb.Classified(sqldb.ErrRefused, err)
	default:
		return err
	}
}

func (w writerConn) Release() {
	w.db.wal.written.Store(true)
	w.db.writing.Unlock()
}

func (w writerConn) Discard() {
	w.conn.Discard()
	w.db.writer = nil
	w.db.wal.purgeDue.Store(true)
	w.Release()
}
