package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"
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
	// busy is held during a transaction.
	busy sync.Mutex
	// syncedAt is when the view was last known to be current.
	syncedAt atomic.Pointer[time.Time]
	// failing tells that the last commit failed.
	failing atomic.Bool

	conn    *sql.Conn
	session *session
	// counters are those of the last commit that the view reflects.
	counters counters
	// trusted tells that the view has been checked on this connection. Before
	// that, a commit's fate may be unknown, or the server may be another.
	trusted bool
}

func (w *writer) run() {
	defer close(w.stopped)
	defer w.disconnect()
	for batch := w.store.queue.next(); len(batch) > 0; batch = w.store.queue.next() {
		w.busy.Lock()
		w.settle(slices.Clone(batch))
		w.busy.Unlock()
		for _, j := range batch {
			close(j.done)
		}
	}
}

// settle gives each job its outcome. A job that fails takes no other with it.
func (w *writer) settle(batch []*job) {
	for len(batch) > 0 {
		failure := w.attempt(batch)
		switch {
		case failure == nil:
			return
		case failure.culprit != nil:
			batch = slices.DeleteFunc(batch, func(j *job) bool { return j == failure.culprit })
		case failure.divisible && len(batch) > 1:
			w.settle(batch[:len(batch)/2])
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
		if failed := w.session.failed.Swap(false); j.err != nil && (tx.touched || failed) {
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
	if w.conn != nil && step(ctx) == nil {
		return nil
	}
	w.disconnect()
	err := w.connect(ctx)
	if err == nil {
		err = step(ctx)
	}
	if err != nil {
		w.disconnect()
		return &failure{cause: err}
	}
	return nil
}

func (w *writer) connect(ctx context.Context) (err error) {
	if w.conn, err = w.store.db.Conn(ctx); err != nil {
		return err
	}
	w.session = w.store.db.session(w.conn)
	setup := "PRAGMA cache_size = -4096"
	if w.session.postgres {
		setup = writerSetup
	}
	return w.session.exec(ctx, setup)
}

func (w *writer) disconnect() {
	if w.conn == nil {
		return
	}
	w.session.forget()
	discard(w.conn)
	w.conn, w.session, w.trusted = nil, nil, false
}

// discard closes a connection for good, where Close would hand it back to the
// pool with its settings, locks and open transaction.
func discard(conn *sql.Conn) {
	_ = conn.Raw(func(any) error { return driver.ErrBadConn }) // It returns that same error.
}

func (w *writer) commit(ctx context.Context) error {
	var err error
	if hook := w.store.cfg.beforeCommit; hook != nil {
		err = hook()
	}
	if err == nil {
		err = w.session.exec(ctx, "COMMIT")
	}
	w.failing.Store(err != nil)
	if wal := w.store.wal; wal != nil {
		wal.written.Store(true)
		if err != nil {
			wal.purgeDue.Store(true)
		}
	}
	return err
}

func (w *writer) rollback(ctx context.Context) {
	if w.session.exec(ctx, "ROLLBACK") != nil {
		w.disconnect()
	}
}
