package sqlite

import (
	"context"
	"database/sql"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/sleep"
)

const (
	checkpointEvery = 100 * time.Millisecond
	// checkpointStep is how much, 4 MiB, is worth copying. The sync after a larger
	// copy would hold up the writer's syncs for longer.
	checkpointStep = 256
	// checkpointPages is the length, 32 MiB, at which the log starts over.
	checkpointPages = 2048
)

// checkpointer moves SQLite's write-ahead log into the database. SQLite would do
// that inside a commit, and stall a recovery question for as long as it takes.
type checkpointer struct {
	db *sql.DB
	// writing is held by the writer during a transaction.
	writing *sync.Mutex

	mu sync.Mutex // one checkpoint at a time
	// written tells that there was a commit since the last look.
	written atomic.Bool
	// purgeDue tells that the log may hold erased data, or take up room that a
	// full disk needs.
	purgeDue atomic.Bool
}

func (c *checkpointer) step(ctx context.Context) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	written := c.written.Swap(false)
	if c.purgeDue.Load() {
		_, err := c.truncate(ctx)
		return err
	}
	if !written {
		return nil
	}
	state, err := checkpoint(ctx, c.db, "NOOP")
	if err != nil || state.pages-state.copied < checkpointStep && state.pages < checkpointPages {
		return err
	}
	if _, err := checkpoint(ctx, c.db, "PASSIVE"); err != nil || state.pages < checkpointPages {
		return err
	}
	// The log starts over only once it is wholly copied. A second pass beside the
	// writer leaves little for the one that makes it wait.
	if _, err := checkpoint(ctx, c.db, "PASSIVE"); err != nil {
		return err
	}
	c.writing.Lock()
	defer c.writing.Unlock()
	_, err = checkpoint(ctx, c.db, "PASSIVE")
	return err
}

// purge empties the log. It outwaits short reads, and leaves a long one to run.
func (c *checkpointer) purge(ctx context.Context) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.purgeDue.Store(true)
	for range 50 {
		if done, err := c.truncate(ctx); done || err != nil {
			return err
		}
		if !sleep.For(ctx, 20*time.Millisecond) {
			return ctx.Err()
		}
	}
	return nil
}

func (c *checkpointer) truncate(ctx context.Context) (done bool, err error) {
	conn, err := c.db.Conn(ctx)
	if err != nil {
		return false, err
	}
	defer discard(conn) // Its timeout is too short for anyone else.
	if _, err := conn.ExecContext(ctx, "PRAGMA busy_timeout = 10"); err != nil {
		return false, err
	}
	if _, err := checkpoint(ctx, conn, "PASSIVE"); err != nil {
		return false, err
	}
	c.writing.Lock()
	defer c.writing.Unlock()
	state, err := checkpoint(ctx, conn, "TRUNCATE")
	if err != nil || state.blocked {
		return false, err
	}
	c.purgeDue.Store(false)
	return true, nil
}

type walState struct {
	blocked       bool
	pages, copied int
}

type rowQuerier interface {
	QueryRowContext(ctx context.Context, query string, args ...any) *sql.Row
}

func checkpoint(ctx context.Context, db rowQuerier, mode string) (state walState, err error) {
	err = db.QueryRowContext(ctx, "PRAGMA wal_checkpoint("+mode+")").Scan(&state.blocked, &state.pages, &state.copied)
	return state, err
}
