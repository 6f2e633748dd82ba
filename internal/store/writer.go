package store

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// transactionTimeout frees the writer from a PostgreSQL that stopped answering.
const transactionTimeout = 30 * time.Second

// Update runs work in a transaction, and returns once that is synced to disk.
// An error from work undoes its writes.
//
// The transaction is shared with other callers, and all wait while work runs: it
// must be short, and must not call the Store. It may run more than once. If ctx
// ends first, work runs no more, but what it has done may still be committed.
func (s *Store) Update(ctx context.Context, work func(*Tx) error) error {
	return s.queue.do(ctx, &job{work: work})
}

// Sync makes Settings and Head show everything that any node has acknowledged.
func (s *Store) Sync(ctx context.Context) error {
	if s.cluster == nil {
		return nil
	}
	return s.queue.do(ctx, &job{})
}

// Ready returns an error unless the store can be written to. It writes only if
// the last commit failed, to learn whether the cause has passed.
func (s *Store) Ready(ctx context.Context) error {
	if !s.writer.failing.Load() {
		_, err := s.Settings(ctx)
		return err
	}
	return s.Update(ctx, func(tx *Tx) error {
		tx.nextSerial()
		return nil
	})
}

// writer commits the queue's jobs on a connection of its own.
type writer struct {
	store   *Store
	stopped chan struct{}
	// syncedAt is when the view was last known to be current.
	syncedAt atomic.Pointer[time.Time]
	// failing tells that the last commit failed.
	failing atomic.Bool

	conn sqldb.Conn
	// counters are those of the last commit that the view reflects.
	counters counters
	// trusted tells that the view has been checked on this connection. Before
	// that, a commit's fate may be unknown, or the server may be another.
	trusted bool
}

func (w *writer) run() {
	defer close(w.stopped)
	for batch := w.store.queue.next(); len(batch) > 0; batch = w.store.queue.next() {
		w.commitAll(slices.Clone(batch))
		for _, j := range batch {
			close(j.done)
		}
	}
}

// commitAll gives each job its outcome. A job that fails takes no other with it.
func (w *writer) commitAll(batch []*job) {
	for len(batch) > 0 {
		failure := w.attempt(batch)
		switch {
		case failure == nil:
			return
		case failure.culprit != nil:
			batch = slices.DeleteFunc(batch, func(j *job) bool { return j == failure.culprit })
		case failure.divisible && len(batch) > 1:
			w.commitAll(batch[:len(batch)/2])
			batch = batch[len(batch)/2:]
		default:
			for _, j := range batch {
				j.err = fmt.Errorf("the store cannot commit: %w", failure.cause)
			}
			return
		}
	}
}

// failure says why a transaction was not committed.
type failure struct {
	cause error
	// culprit is the job at fault, if it is known. It has its error already.
	culprit *job
	// divisible tells that the database refused rows, perhaps those of one job.
	divisible bool
}

func (w *writer) attempt(batch []*job) *failure {
	ctx, cancel := context.WithTimeout(context.Background(), transactionTimeout)
	defer cancel()
	defer w.release()
	if !slices.ContainsFunc(batch, func(j *job) bool { return j.work != nil }) {
		return w.connected(ctx, w.refresh)
	}
	var tx *Tx
	if failed := w.connected(ctx, func(ctx context.Context) (err error) { tx, err = w.begin(ctx); return err }); failed != nil {
		return failed
	}
	for _, j := range batch {
		// A job that fails before it has changed anything needs no rollback.
		j.err = tx.perform(j)
		if j.err != nil && (tx.touched || tx.sql.failed) {
			w.rollback(ctx)
			return &failure{culprit: j}
		}
	}
	if err := tx.finish(); err != nil {
		w.rollback(ctx)
		return &failure{cause: err, divisible: true}
	}
	if err := w.commit(ctx); err != nil {
		w.disconnect()
		return &failure{cause: err}
	}
	w.publish(tx)
	return nil
}

// connected runs the first step of a transaction. The connection may have died
// while it was idle, so a failure earns one more try on a new one.
func (w *writer) connected(ctx context.Context, step func(context.Context) error) *failure {
	var err error
	for range 2 {
		conn, connErr := w.store.db.Writer(ctx)
		if connErr != nil {
			w.trusted = false
			return &failure{cause: connErr}
		}
		w.conn = conn
		if err = step(ctx); err == nil {
			return nil
		}
		w.disconnect()
	}
	return &failure{cause: err}
}

func (w *writer) disconnect() {
	if w.conn != nil {
		w.conn.Discard()
	}
	w.conn, w.trusted = nil, false
}

func (w *writer) release() {
	if w.conn != nil {
		w.conn.Release()
	}
	w.conn = nil
}

func (w *writer) commit(ctx context.Context) error {
	var err error
	if hook := w.store.cfg.beforeCommit; hook != nil {
		err = hook()
	}
	if err == nil {
		err = w.conn.Run(ctx, sqldb.Exec("COMMIT"))
	}
	w.failing.Store(err != nil)
	return err
}

func (w *writer) rollback(ctx context.Context) {
	if w.conn.Run(ctx, sqldb.Exec("ROLLBACK")) != nil {
		w.disconnect()
	}
}
