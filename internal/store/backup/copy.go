package backup

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/durable"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
	"github.com/lanyard-gateway/lanyard/internal/store/sqlite"
)

// rowsAtOnce is how many rows go to the target in one round trip.
const rowsAtOnce = 64

// copyTo copies every row, still sealed, into an empty database, which gets the
// source's format. It uses one transaction, so an interrupted copy leaves the
// target empty.
func (s source) copyTo(ctx context.Context, target sqldb.DB) error {
	tables, err := sqlite.Tables(ctx, s.Version)
	if err != nil {
		return err
	}
	var done, total int64
	for _, table := range tables {
		var rows int64
		if _, err := sqldb.Query(ctx, s, "SELECT count(*) FROM "+table.Name).One(&rows); err != nil {
			return err
		}
		total += rows
	}
	if err := target.Migrate(ctx, s.Version); err != nil {
		return err
	}
	to, err := target.Session(ctx, "BEGIN")
	if err != nil {
		return err
	}
	defer to.Discard()
	for _, table := range tables {
		err := s.copyRows(ctx, table, to, func() {
			done++
			s.progress(done, total)
		})
		if err != nil {
			return err
		}
	}
	return to.Run(ctx, sqldb.Exec("COMMIT"))
}

func (s source) copyRows(ctx context.Context, table sqlite.Table, to sqldb.Runner, copied func()) error {
	columns, width := strings.Join(table.Columns, ", "), len(table.Columns)
	into := sqldb.NewInsertion(table.Name, columns, "")
	current, targets := make([]any, width), make([]any, width)
	for i := range current {
		targets[i] = &current[i]
	}
	var values []any
	err := sqldb.Query(ctx, s, "SELECT "+columns+" FROM "+table.Name+" ORDER BY "+strings.Join(table.Key, ", "))(func(row sqldb.Row) error {
		if err := row.Scan(targets...); err != nil {
			return err
		}
		copied()
		if values = append(values, current...); len(values) < rowsAtOnce*width {
			return nil
		}
		full := values
		values = values[:0]
		return to.Run(ctx, into.Values(full))
	})
	if err != nil {
		return err
	}
	return to.Run(ctx, into.Values(values))
}

// copyToFile writes a SQLite file, which appears under its name only once it is
// complete and synced.
func (s source) copyToFile(ctx context.Context, path string) error {
	partial := path + ".partial"
	remove := func() {
		_ = os.Remove(partial) // Usually there is none.
		_ = os.Remove(partial + "-journal")
	}
	remove()
	defer remove()
	target, err := sqlite.CreateCopy(ctx, partial)
	if err != nil {
		return err
	}
	if err := errors.Join(s.copyTo(ctx, target), target.Close()); err != nil {
		return err
	}
	return durable.Rename(partial, path)
}

// fingerprint differs between two stores, and after a change to events, attempts
// or settings.
func fingerprint(ctx context.Context, from sqldb.Runner, header store.Header) (string, error) {
	selected := sqldb.Query(ctx, from, "SELECT keyring, serial, settings_version FROM "+header.MetaTable()+" UNION ALL SELECT mac, id, rewrites FROM logs ORDER BY 2, 3, 1")
	parts, err := sqldb.Collect(selected, func(row sqldb.Row) (string, error) {
		var sealed []byte
		var a, b int64
		err := row.Scan(&sealed, &a, &b)
		return fmt.Sprintf("%x %d %d", sealed, a, b), err
	})
	return strings.Join(parts, "\n"), err
}
