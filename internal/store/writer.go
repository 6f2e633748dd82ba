package store

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

const (
	// transactionTimeout frees a writer from a PostgreSQL that stopped answering.
	transactionTimeout = 30 * time.Second
	// maxAttempts bounds the attempts at one transaction. Since the second holds
	// the locks that the first lacked, more than three are rare.
	maxAttempts = 8
)

// Update runs work in a transaction, and returns once that is synced to disk.
// An error from work undoes its writes. Transactions that use the same
// environment's log or records are serial, on all nodes.
//
// The transaction is shared with other callers, and all wait while work runs: it
// must be short, and must not call the Store. It may run more than once, and a run
// that does not count may see stale values. If ctx ends first, work runs no more,
// but what it has done may still be committed.
func (s *Store) Update(ctx context.Context, work func(*Tx) error) error {
	env := Trail
	if log, ok := ctx.Value(logKey{}).(*eventLog); ok {
		env = log.env
	}
	return s.UpdateIn(ctx, env, work)
}

// UpdateIn is Update for work that is mostly about one environment. On PostgreSQL
// it waits for no other environment's transactions. Under a context of
// EachEnvironment, Update does the same.
func (s *Store) UpdateIn(ctx context.Context, env string, work func(*Tx) error) error {
	return s.queue.do(ctx, &job{work: work, logs: []string{env}})
}

// Committed returns a channel that is closed at this node's next commit. Take it
// before reading, so that no change is missed.
func (s *Store) Committed() <-chan struct{} { return s.committed.wait() }

// coordinator orders this process's transactions with those of other nodes. There
// is one for a lone node, and one for a cluster.
type coordinator interface {
	// load reads the settings and the logs into memory, for the first time.
	load(ctx context.Context, s *Store) error
	// catchUp makes Head show every commit to a log that the database shows.
	catchUp(ctx context.Context, s *Store, env string) error
	// run does the coordinator's background work until ctx ends.
	run(ctx context.Context, log *slog.Logger)
	// begin prepares a transaction, given what its earlier attempts have shown.
	begin(tx *Tx, before attempts) error
	// enclose adds the locks and checks that statements need, to be sent in one trip.
	enclose(tx *Tx, statements []sqldb.Statement, as step) ([]sqldb.Statement, error)
	// committed is told of a transaction after it has been published.
	committed(tx *Tx)
	// failed is told why a transaction was not committed, after its connection is
	// handed back. It reports whether another attempt may succeed.
	failed(tx *Tx, cause error, before attempts) bool
	// serial returns a number that was never given out. An ordered one is also
	// higher than all that were.
	serial(tx *Tx, ordered bool) (int64, error)
	// checkRoom returns an error while there is no room for senders' events.
	checkRoom(ctx context.Context) error
}

// attempts is what the failed attempts at a transaction have shown.
type attempts struct {
	count int
	// last is the transaction of the last one, or nil.
	last *Tx
}

// runWriter commits batches until the queue is closed.
func (s *Store) runWriter() {
	for b := s.queue.next(); b != nil; b = s.queue.next() {
		w := writer{store: s, batch: b}
		w.commitAll(slices.Clone(b.jobs))
		s.queue.finish(b, w.deferred)
	}
}

// writer commits one batch.
type writer struct {
	store *Store
	batch *batch
	// deferred are the jobs that need a log which another writer has.
	deferred []*job
}

// commitAll gives each job its outcome. A job that fails takes no other with it.
func (w *writer) commitAll(jobs []*job) {
	for before := (attempts{}); len(jobs) > 0; {
		tx, dropped, err := w.attempt(jobs, before)
		switch {
		case err == nil && dropped == nil:
			return
		case err == nil:
			jobs = slices.DeleteFunc(jobs, func(j *job) bool { return j == dropped })
		case errors.Is(err, sqldb.ErrRefused) && len(jobs) > 1:
			// The database refused a statement, perhaps that of one job.
			w.commitAll(slices.Clone(jobs[:len(jobs)/2]))
			jobs = jobs[len(jobs)/2:]
		case tx != nil && w.store.coordinator.failed(tx, err, before) && before.count+1 < maxAttempts:
			before = attempts{before.count + 1, tx}
		default:
			w.fail(jobs, err)
			return
		}
	}
}

func (w *writer) fail(jobs []*job, err error) {
	w.store.setFailing(err)
	if !errors.Is(err, sqldb.ErrRefused) {
		err = fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	for _, j := range jobs {
		j.err = err
	}
}

// attempt runs jobs in one transaction. It commits them, or rolls back and returns
// the job that the others must do without, or fails.
func (w *writer) attempt(jobs []*job, before attempts) (tx *Tx, dropped *job, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), transactionTimeout)
	defer cancel()
	conn, err := w.store.db.Writer(ctx)
	if err != nil {
		return nil, nil, err
	}
	tx = w.store.newTx(ctx, conn, w.batch)
	defer func() { tx.end(err) }()
	if err := w.store.coordinator.begin(tx, before); err != nil {
		return tx, nil, err
	}
	tx.start()
	for _, j := range jobs {
		switch j.err = tx.perform(j); {
		case tx.err != nil:
			return tx, nil, tx.err
		case len(tx.unavailable) > 0:
			j.logs = append(j.logs, tx.unavailable...)
			w.deferred = append(w.deferred, j)
			return tx, j, nil
		case j.err != nil && tx.touched:
			// Its error stands only if what it read was current. A job that failed
			// before it changed anything stays, and the commit checks the same.
			return tx, j, tx.send(nil, validating)
		}
	}
	if err := tx.commit(); err != nil {
		return tx, nil, err
	}
	tx.publish()
	return tx, nil, nil
}
