package store

import (
	"context"
	"errors"
	"log/slog"

	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
	"github.com/lanyard-gateway/lanyard/internal/store/sqlite"
)

// solo is the coordinator of the only process that writes to a SQLite store. It
// has one writer, so what is in memory is current and there is nothing to check.
type solo struct {
	db *sqlite.DB
	// lastSerial is 0 until it has been read.
	lastSerial int64
}

func (c *solo) load(ctx context.Context, s *Store) error {
	return s.refresh(ctx, refreshPlan{from: c.db})
}

// catchUp waits for its turn with the writer, which has then published all.
func (*solo) catchUp(ctx context.Context, s *Store, env string) error {
	return s.UpdateIn(ctx, env, func(*Tx) error { return nil })
}

func (c *solo) run(ctx context.Context, log *slog.Logger) { c.db.Maintain(ctx, log) }

func (*solo) begin(tx *Tx, before attempts) error {
	if err := tx.run([]sqldb.Statement{sqldb.Exec("BEGIN IMMEDIATE")}); err != nil {
		return err
	}
	tx.open = true
	if before.count == 0 && !tx.store.failing.Load() {
		return nil
	}
	// A commit that reported a failure may be on the disk all the same.
	return tx.store.refresh(tx.ctx, refreshPlan{from: tx.unlocked()})
}

func (*solo) enclose(_ *Tx, statements []sqldb.Statement, as step) ([]sqldb.Statement, error) {
	if as == committing {
		statements = append(statements, sqldb.Exec("COMMIT"))
	}
	return statements, nil
}

func (*solo) committed(*Tx) {}

func (c *solo) failed(tx *Tx, cause error, before attempts) bool {
	if !errors.Is(cause, sqldb.ErrFull) || before.count > 0 {
		return false
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(tx.ctx), transactionTimeout)
	defer cancel()
	c.db.MakeRoom(ctx)
	return true
}

func (c *solo) serial(tx *Tx, _ bool) (int64, error) {
	if c.lastSerial == 0 {
		if _, err := sqldb.Query(tx.ctx, tx.unlocked(), "SELECT serial FROM meta").One(&c.lastSerial); err != nil {
			return 0, err
		}
	}
	c.lastSerial++
	tx.metaUpdates["serial"] = c.lastSerial
	return c.lastSerial, nil
}

func (c *solo) checkRoom(ctx context.Context) error { return c.db.CheckRoom(ctx) }
