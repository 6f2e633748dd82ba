package sqldb

import (
	"context"
	"strings"
)

// Exec returns a statement whose result nobody reads.
func Exec(query string, args ...any) Statement { return Statement{SQL: query, Args: args} }

// Into returns the statement, set to scan its row into dest.
func (s Statement) Into(dest ...any) Statement {
	s.Visit = func(row Row) error { return row.Scan(dest...) }
	return s
}

// Each returns the statement, set to visit its rows.
func (s Statement) Each(visit func(Row) error) Statement {
	s.Visit = visit
	return s
}

// Rows is a query that has yet to run. Calling it runs it, and visits each row.
type Rows func(visit func(Row) error) error

// Query returns a query that has yet to run.
func Query(ctx context.Context, on Runner, query string, args ...any) Rows {
	return func(visit func(Row) error) error {
		return on.Run(ctx, Statement{SQL: query, Args: args, Visit: visit})
	}
}

// One scans the only row, and reports whether there was one.
func (each Rows) One(dest ...any) (found bool, err error) {
	err = each(func(row Row) error {
		found = true
		return row.Scan(dest...)
	})
	return found, err
}

// Int64s returns the only column of every row.
func (each Rows) Int64s() ([]int64, error) { return Collect(each, Column[int64]) }

// Column scans a row of one column.
func Column[T any](row Row) (value T, err error) {
	err = row.Scan(&value)
	return value, err
}

// Collect returns what scan makes of each row.
func Collect[T any](each Rows, scan func(Row) (T, error)) ([]T, error) {
	var all []T
	if err := each(AppendTo(&all, scan)); err != nil {
		return nil, err
	}
	return all, nil
}

// AppendTo returns a visitor that appends what scan makes of each row.
func AppendTo[T any](all *[]T, scan func(Row) (T, error)) func(Row) error {
	return func(row Row) error {
		value, err := scan(row)
		*all = append(*all, value)
		return err
	}
}

// Insertion writes any number of rows to one table.
type Insertion struct {
	sql   string
	width int
}

// NewInsertion takes the columns as a comma-separated list.
func NewInsertion(table, columns, onConflict string) Insertion {
	return Insertion{"INSERT INTO " + table + " (" + columns + ") VALUES (?*) " + onConflict, strings.Count(columns, ",") + 1}
}

// Values takes the values of one row after another. No two rows may conflict
// with each other.
func (i Insertion) Values(values []any) Statement {
	return Statement{SQL: i.sql, Args: values, Width: i.width}
}

// ExpandValues spells out the "VALUES (?*)" of an insertion for so many rows.
func ExpandValues(query string, width, rows int) string {
	if width == 0 {
		return query
	}
	row := ",(?" + strings.Repeat(",?", width-1) + ")"
	return strings.Replace(query, "VALUES (?*)", "VALUES "+strings.Repeat(row, rows)[1:], 1)
}

// OrNull stores an empty value as NULL, on which the two drivers would differ.
func OrNull(value []byte) any {
	if len(value) == 0 {
		return nil
	}
	return value
}
