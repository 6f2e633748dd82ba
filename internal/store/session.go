package store

import (
	"context"
	"database/sql"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// session runs statements on the pool or on one connection, and prepares each
// only once.
//
// Statements are written once for both databases: ? marks an argument, and
// "IN (?*)" takes a whole []int64.
type session struct {
	postgres bool
	on       preparer
	prepared sync.Map // statement as written → *sql.Stmt
	// failed tells the writer that a query failed, which can end a transaction.
	failed atomic.Bool
}

type preparer interface {
	PrepareContext(ctx context.Context, query string) (*sql.Stmt, error)
}

func (d *database) session(on preparer) *session {
	return &session{postgres: d.postgres, on: on}
}

// ready returns a statement, and the context to run it under.
func (s *session) ready(ctx context.Context, query string, args []any) (context.Context, *sql.Stmt, error) {
	if err := ctx.Err(); err != nil {
		return nil, nil, err
	}
	if !s.postgres {
		// Watching a context costs two goroutines, which is more than a statement.
		ctx = context.WithoutCancel(ctx)
		for i, arg := range args {
			if list, ok := arg.([]int64); ok {
				args[i] = jsonArray(list)
			}
		}
	}
	if stmt, ok := s.prepared.Load(query); ok {
		return ctx, stmt.(*sql.Stmt), nil
	}
	stmt, err := s.on.PrepareContext(ctx, s.translate(query))
	if err != nil {
		return nil, nil, err
	}
	if other, raced := s.prepared.LoadOrStore(query, stmt); raced {
		return ctx, other.(*sql.Stmt), stmt.Close()
	}
	return ctx, stmt, nil
}

func (s *session) translate(query string) string {
	if !s.postgres {
		return strings.ReplaceAll(query, "IN (?*)", "IN (SELECT value FROM json_each(?))")
	}
	var out strings.Builder
	for i, part := range strings.Split(strings.ReplaceAll(query, "IN (?*)", "= ANY(?)"), "?") {
		if i > 0 {
			out.WriteString("$" + strconv.Itoa(i))
		}
		out.WriteString(part)
	}
	return out.String()
}

func jsonArray(list []int64) string {
	out := append(make([]byte, 0, 2+9*len(list)), '[')
	for i, n := range list {
		if i > 0 {
			out = append(out, ',')
		}
		out = strconv.AppendInt(out, n, 10)
	}
	return string(append(out, ']'))
}

// forget closes the prepared statements.
func (s *session) forget() {
	for _, stmt := range s.prepared.Range {
		_ = stmt.(*sql.Stmt).Close() // Its connection is about to be closed too.
	}
	s.prepared.Clear()
}

func (s *session) exec(ctx context.Context, query string, args ...any) error {
	ctx, stmt, err := s.ready(ctx, query, args)
	if err == nil {
		_, err = stmt.ExecContext(ctx, args...)
	}
	return err
}

// query returns a statement that has yet to run.
func (s *session) query(ctx context.Context, query string, args ...any) selection {
	return func(visit func(*sql.Rows) error) (err error) {
		defer func() {
			if err != nil {
				s.failed.Store(true)
			}
		}()
		ctx, stmt, err := s.ready(ctx, query, args)
		if err != nil {
			return err
		}
		rows, err := stmt.QueryContext(ctx, args...)
		if err != nil {
			return err
		}
		defer func() { _ = rows.Close() }() // Err reports what Close would.
		for rows.Next() {
			if err := visit(rows); err != nil {
				return err
			}
		}
		return rows.Err()
	}
}

// selection runs a query and visits each row. The visitor must not start
// another statement, since it holds a connection.
type selection func(visit func(*sql.Rows) error) error

// one scans the only row, and reports whether there was one.
func (each selection) one(into ...any) (found bool, err error) {
	err = each(func(rows *sql.Rows) error {
		found = true
		return rows.Scan(into...)
	})
	return found, err
}

// numbers returns the only column of every row.
func (each selection) numbers() ([]int64, error) {
	return collect(each, func(rows *sql.Rows) (n int64, err error) {
		err = rows.Scan(&n)
		return n, err
	})
}

// collect returns what scan makes of each row.
func collect[T any](each selection, scan func(*sql.Rows) (T, error)) ([]T, error) {
	var all []T
	err := each(func(rows *sql.Rows) error {
		value, err := scan(rows)
		all = append(all, value)
		return err
	})
	if err != nil {
		return nil, err
	}
	return all, nil
}

// insertion writes many rows to one table in few statements.
type insertion struct {
	width int
	// statements[n-1] inserts n rows.
	statements func() []string
}

const maxInsertRows = 64

// newInsertion takes the columns as a comma-separated list.
func newInsertion(table, columns, onConflict string) insertion {
	width := strings.Count(columns, ",") + 1
	return insertion{width, sync.OnceValue(func() []string {
		row := ",(?" + strings.Repeat(",?", width-1) + ")"
		statements := make([]string, maxInsertRows)
		for i := range statements {
			statements[i] = "INSERT INTO " + table + " (" + columns + ") VALUES " + strings.Repeat(row, i+1)[1:] + " " + onConflict
		}
		return statements
	})}
}

// insert takes the values of one row after another.
func (s *session) insert(ctx context.Context, into insertion, values []any) error {
	most := maxInsertRows
	if !s.postgres {
		most = 1 // It has no round trips to save, and would journal a longer statement.
	}
	for len(values) > 0 {
		rows := min(len(values)/into.width, most)
		if err := s.exec(ctx, into.statements()[rows-1], values[:rows*into.width]...); err != nil {
			return err
		}
		values = values[rows*into.width:]
	}
	return nil
}

// micros is the stored form of a time.
func micros(t time.Time) int64 {
	if t.IsZero() {
		return 0
	}
	return max(t.UnixMicro(), 1)
}

func fromMicros(n int64) time.Time {
	if n == 0 {
		return time.Time{}
	}
	return time.UnixMicro(n).UTC()
}

// orNull stores an empty value as NULL, on which the two drivers would differ.
func orNull(value []byte) any {
	if len(value) == 0 {
		return nil
	}
	return value
}
