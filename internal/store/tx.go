package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// Tx is a transaction. It is valid only inside the function given to Update.
//
// It holds its writes back until the commit, and notes what it has read. So in a
// cluster it needs no lock while work runs: the commit takes the locks, checks
// that the reads still hold and writes, all in one round trip.
type Tx struct {
	ctx   context.Context
	store *Store
	conn  sqldb.Conn
	batch *batch
	now   time.Time

	// What the transaction changes in memory is published after the commit. It
	// started from base.
	base, view *view
	logs       map[*eventLog]*logUse
	records    map[recordKey]storedRecord
	// cleared names the environments whose records were all deleted.
	cleared []string

	// pending are the writes that are held back. The values of appended events
	// wait in unwritten, to be inserted together, and metaUpdates go last, since
	// they lock a row that every node uses.
	pending     []sqldb.Statement
	unwritten   []any
	metaUpdates map[string]int64
	// open tells that the database has begun the transaction.
	open bool
	checks

	// touched tells that the current job has changed something.
	touched bool
	// unavailable names logs that the current job uses, but another writer has.
	unavailable []string
	// provesHealth tells that the commit shows that events can be stored.
	provesHealth bool
	// err is the first failure of the database. It ends the attempt, whatever the
	// job makes of it.
	err error
}

// step says why statements are sent.
type step int

const (
	reading step = iota
	// validating sends only the checks, for a job that has failed.
	validating
	committing
)

func (s *Store) newTx(ctx context.Context, conn sqldb.Conn, b *batch) *Tx {
	return &Tx{
		ctx: ctx, store: s, conn: conn, batch: b,
		logs: map[*eventLog]*logUse{}, records: map[recordKey]storedRecord{}, metaUpdates: map[string]int64{},
	}
}

func (tx *Tx) start() {
	tx.base, tx.now = tx.store.view.Load(), tx.store.Now()
	tx.view = tx.base
}

// end hands the connection back, after a rollback if need be.
func (tx *Tx) end(failure error) {
	trusted := failure == nil || errors.Is(failure, sqldb.ErrConflict) || errors.Is(failure, sqldb.ErrRefused)
	if trusted && (!tx.open || tx.conn.Run(tx.ctx, sqldb.Exec("ROLLBACK")) == nil) {
		tx.conn.Release()
	} else {
		tx.conn.Discard()
	}
}

// perform runs one job. A panic is that job's failure, as it would be on the
// goroutine of the request that it came from.
func (tx *Tx) perform(j *job) (err error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	tx.touched = false
	if j.abandoned {
		return nil
	}
	defer func() {
		if cause := recover(); cause != nil {
			tx.touched = true
			err = fmt.Errorf("panic in a transaction: %v\n%s", cause, debug.Stack())
		}
	}()
	return j.work(tx)
}

// Context returns the transaction's context.
func (tx *Tx) Context() context.Context { return tx.ctx }

// Now returns the time of the transaction, by Store.Now.
func (tx *Tx) Now() time.Time { return tx.now }

// write queues statements. If one fails, the commit does.
func (tx *Tx) write(statements ...sqldb.Statement) {
	tx.writeEvents()
	tx.touched = true
	tx.pending = append(tx.pending, statements...)
}

func (tx *Tx) exec(query string, args ...any) { tx.write(sqldb.Exec(query, args...)) }

// delete is for a table of events, or of what deliveries learnt about them.
func (tx *Tx) delete(table, where string, args ...any) {
	tx.write(tx.store.db.Delete(table, where, args...))
}

func (tx *Tx) insert(into sqldb.Insertion, values []any) {
	if len(values) > 0 {
		tx.write(into.Values(values))
	}
}

// writeEvents queues the events appended so far, ahead of what is written next.
func (tx *Tx) writeEvents() {
	if len(tx.unwritten) > 0 {
		tx.pending, tx.unwritten = append(tx.pending, insertEvents.Values(tx.unwritten)), nil
	}
}

// runnerFunc is a function as a sqldb.Runner.
type runnerFunc func(statements []sqldb.Statement) error

func (f runnerFunc) Run(_ context.Context, statements ...sqldb.Statement) error { return f(statements) }

// unlocked reads without sending the pending writes, and takes no lock. The caller
// must see to it that those cannot affect the result, and that the commit checks it.
func (tx *Tx) unlocked() sqldb.Runner { return runnerFunc(tx.run) }

// locked reads after sending the pending writes. From then on the transaction
// holds the locks of the logs that it has used, across round trips.
func (tx *Tx) locked() sqldb.Runner {
	return runnerFunc(func(queries []sqldb.Statement) error { return tx.flush(queries, reading) })
}

// flush sends the pending writes, and then more statements.
func (tx *Tx) flush(then []sqldb.Statement, as step) error {
	if len(tx.unavailable) > 0 {
		return errors.New("the transaction is to run again")
	}
	tx.writeEvents()
	statements := slices.Concat(tx.pending, then)
	tx.pending = nil
	return tx.send(statements, as)
}

func (tx *Tx) send(statements []sqldb.Statement, as step) error {
	statements, err := tx.store.coordinator.enclose(tx, statements, as)
	if err != nil {
		return tx.fail(err)
	}
	return tx.run(statements)
}

func (tx *Tx) run(statements []sqldb.Statement) error {
	if tx.err != nil {
		return tx.err
	}
	defer func() { tx.lastTrip = time.Now() }()
	if err := tx.conn.Run(tx.ctx, statements...); !errors.Is(err, errPageFull) {
		return tx.fail(err)
	}
	return errPageFull
}

func (tx *Tx) fail(err error) error {
	if tx.err == nil {
		tx.err = err
	}
	return err
}

// serial returns a new id for a log, a destination or an attempt. If it cannot,
// the commit fails.
func (tx *Tx) serial(ordered bool) int64 {
	tx.touched = true
	n, err := tx.store.coordinator.serial(tx, ordered)
	_ = tx.fail(err) // It is kept in tx.err.
	return n
}

// commit writes what was put off until all jobs had run, and commits.
func (tx *Tx) commit() error {
	for _, use := range tx.logs {
		if use.changed {
			tx.insert(upsertLogs, use.head.values(tx.store.keys))
		}
	}
	if tx.view != tx.base {
		tx.metaUpdates["settings_version"], tx.metaUpdates["settings_stamp"] = tx.view.version, tx.view.stamp
	}
	for column, value := range tx.metaUpdates {
		tx.exec("UPDATE meta SET "+column+" = ?", value)
	}
	if hook := tx.store.cfg.beforeCommit; hook != nil {
		_ = tx.fail(hook()) // flush returns it.
	}
	if err := tx.flush(nil, committing); err != nil {
		return err
	}
	tx.open = false
	return nil
}

// publish shows a committed transaction to the readers. Settings go first, so
// that whoever sees an event also sees the settings under which it came.
func (tx *Tx) publish() {
	s := tx.store
	if tx.view != tx.base && !s.show(tx.base, tx.view) {
		// A refresh has read this commit, or else this one will.
		_ = s.Sync(tx.ctx) // Polling reports a database that cannot be reached.
	}
	for log, use := range tx.logs {
		if !use.changed {
			continue
		}
		log.advance(use.head, use.appended, use.head.Rewrites == use.base.Rewrites)
		if use.head.needsUpkeep(s.cfg.segmentSize) {
			s.requestUpkeep()
		}
	}
	if tx.provesHealth && s.failing.Swap(false) {
		s.cfg.Log.Info("the store can be written to again")
	}
	s.coordinator.committed(tx)
	s.committed.fire()
}

// editView returns a view that the transaction may change.
func (tx *Tx) editView() *view {
	tx.touched = true
	tx.view = &view{settings: tx.view.settings, logs: maps.Clone(tx.view.logs), version: tx.view.version, stamp: rand.Int64()}
	return tx.view
}
