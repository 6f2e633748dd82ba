package store

import (
	"context"
	"database/sql"
	"errors"
	"os"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/store/durable"
)

// copiedTables are all tables but those about running nodes. The store's own row
// comes last: until it is there, the target holds no store.
var copiedTables = []struct{ name, columns, order string }{
	{"logs", logColumns, "id"},
	{"events", "log, " + eventColumns, "log, seq"},
	{"term_blocks", "log, segment, bucket, postings", "log, segment, bucket"},
	{"destinations", "id, log, webhook, removed, position", "id"},
	{"deliveries", deliveryColumns, "destination, seq"},
	{"enrichments", "destination, seq, kept", "destination, seq"},
	{"attempts", "id, last_seq, summary, content", "id"},
	{"records", "env, kind, key, expires, value", "env, kind, key"},
	{"store", "id, keyring, commits, serial, settings_version", "id"},
}

// copyTo copies every row, still sealed, into an empty database. It uses one
// transaction, so an interrupted copy leaves the target empty.
func (s *snapshot) copyTo(ctx context.Context, target *database, progress Progress) error {
	var done, total int64
	for _, table := range copiedTables {
		var rows int64
		if _, err := s.query(ctx, "SELECT count(*) FROM "+table.name).one(&rows); err != nil {
			return err
		}
		total += rows
	}
	if err := target.migrate(ctx); err != nil {
		return err
	}
	conn, err := target.Conn(ctx)
	if err != nil {
		return err
	}
	defer discard(conn)
	to := target.session(conn)
	defer to.forget()
	if err := to.exec(ctx, "BEGIN"); err != nil {
		return err
	}
	for _, table := range copiedTables {
		selected := s.query(ctx, "SELECT "+table.columns+" FROM "+table.name+" ORDER BY "+table.order)
		err := copyRows(ctx, selected, to, newInsertion(table.name, table.columns, ""), func() {
			done++
			progress(done, total)
		})
		if err != nil {
			return err
		}
	}
	return to.exec(ctx, "COMMIT")
}

func copyRows(ctx context.Context, each selection, to *session, into insertion, copied func()) error {
	row, targets := make([]any, into.width), make([]any, into.width)
	for i := range row {
		targets[i] = &row[i]
	}
	var values []any
	err := each(func(rows *sql.Rows) error {
		if err := rows.Scan(targets...); err != nil {
			return err
		}
		copied()
		if values = append(values, row...); len(values) < maxInsertRows*into.width {
			return nil
		}
		full := values
		values = values[:0]
		return to.insert(ctx, into, full)
	})
	if err != nil {
		return err
	}
	return to.insert(ctx, into, values)
}

// copyToFile writes a SQLite file, which appears under its name only once it is
// complete and synced.
func (s *snapshot) copyToFile(ctx context.Context, path string, progress Progress) error {
	partial := path + ".partial"
	remove := func() {
		_ = os.Remove(partial) // Usually there is none.
		_ = os.Remove(partial + "-journal")
	}
	remove()
	defer remove()
	target, err := openSQLite(ctx, partial, draftFile)
	if err != nil {
		return err
	}
	if err := errors.Join(s.copyTo(ctx, target, progress), target.close()); err != nil {
		return err
	}
	return durable.Rename(partial, path)
}

// fingerprint differs between two stores, and after a change to events, attempts
// or settings.
func (s *session) fingerprint(ctx context.Context) (string, error) {
	parts, err := collect(s.query(ctx, "SELECT keyring, serial, settings_version FROM store UNION ALL SELECT mac, id, rewrites FROM logs ORDER BY 2, 3, 1"),
		func(rows *sql.Rows) (string, error) {
			var a, b, c string
			err := rows.Scan(&a, &b, &c)
			return a + " " + b + " " + c, err
		})
	return strings.Join(parts, "\n"), err
}
