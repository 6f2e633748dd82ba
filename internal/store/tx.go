package store

import (
	"context"
	"fmt"
	"maps"
	"runtime/debug"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/store/postgres"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// Tx is a transaction. It is valid only inside the function given to Update.
type Tx struct {
	ctx   context.Context
	store *Store
	sql   *watchedRunner
	now   time.Time

	// What the transaction changes in memory is published after the commit.
	counters counters
	view     *view
	changes  map[*eventLog]*logChange

	// unwritten holds the values of appended events, to be inserted together.
	unwritten []any
	// touched tells that the current job has changed something.
	touched bool
}

// watchedRunner notes that a statement failed, which can end a transaction.
type watchedRunner struct {
	sqldb.Runner
	failed bool
}

func (r *watchedRunner) Run(ctx context.Context, statements ...sqldb.Statement) error {
	err := r.Runner.Run(ctx, statements...)
	r.failed = r.failed || err != nil
	return err
}

// counters is the store's one row, without the keyring.
type counters struct {
	// commits tells a node whether another has written. SQLite has no use for it.
	commits int64
	// serial is the last number given to a log, a destination or an attempt.
	serial          int64
	settingsVersion int64
}

func (w *writer) begin(ctx context.Context) (*Tx, error) {
	tx := &Tx{ctx: ctx, store: w.store, sql: &watchedRunner{Runner: w.conn}, changes: map[*eventLog]*logChange{}}
	current, err := w.lock(tx)
	if err == nil && !(current && w.trusted) {
		err = w.reload(ctx)
	}
	tx.counters, tx.view = w.counters, w.store.view.Load()
	return tx, err
}

// lock starts a transaction and sets its time. In a cluster it waits for the
// lock that orders all nodes' commits, and reports whether the view is current.
func (w *writer) lock(tx *Tx) (current bool, err error) {
	c := w.store.cluster
	if c == nil {
		tx.now = w.store.Now()
		return true, w.conn.Run(tx.ctx, sqldb.Exec("BEGIN IMMEDIATE"))
	}
	asked := time.Now()
	var commits, now int64
	err = w.conn.Run(tx.ctx, sqldb.Exec("BEGIN"),
		sqldb.Exec("SELECT settings_stamp, "+postgres.Now+" FROM (SELECT settings_stamp FROM meta FOR UPDATE) AS locked").Into(&commits, &now),
		sqldb.Exec("SELECT pg_notify(?, ?)", c.channel, c.self))
	if err == nil {
		w.store.observeClock(fromMicros(now), asked)
	}
	tx.now, current = w.store.Now(), commits == w.counters.commits
	if err == nil && current && w.trusted {
		w.syncedAt.Store(&asked)
	}
	return current, err
}

// perform runs one job. A panic is that job's failure, as it would be on the
// goroutine of the request that it came from.
func (tx *Tx) perform(j *job) (err error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	tx.touched = false
	if j.work == nil || j.abandoned {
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

// Now returns the time of the transaction. See Store.Now.
func (tx *Tx) Now() time.Time { return tx.now }

func (tx *Tx) exec(query string, args ...any) error {
	tx.touched = true
	return tx.sql.Run(tx.ctx, sqldb.Exec(query, args...))
}

func (tx *Tx) insert(into sqldb.Insertion, values []any) error {
	tx.touched = true
	return tx.sql.Run(tx.ctx, into.Values(values))
}

func (tx *Tx) query(query string, args ...any) sqldb.Rows {
	return sqldb.Query(tx.ctx, tx.sql, query, args...)
}

func (tx *Tx) nextSerial() int64 {
	tx.touched = true
	tx.counters.serial++
	return tx.counters.serial
}

// writeEvents inserts the events appended so far.
func (tx *Tx) writeEvents() error {
	values := tx.unwritten
	tx.unwritten = nil
	return tx.insert(insertEvents, values)
}

// finish writes what was put off until all jobs had run.
func (tx *Tx) finish() error {
	if err := tx.writeEvents(); err != nil {
		return err
	}
	for _, change := range tx.changes {
		if err := tx.insert(upsertLogs, change.head.values(tx.store.keys)); err != nil {
			return err
		}
	}
	if tx.store.Shared() {
		tx.counters.commits++
	}
	if tx.counters == tx.store.writer.counters {
		return nil
	}
	return tx.exec("UPDATE meta SET settings_stamp = ?, serial = ?, settings_version = ?",
		tx.counters.commits, tx.counters.serial, tx.counters.settingsVersion)
}

// publish shows a committed transaction to the readers. Settings go first, so
// that whoever sees an event also sees the settings under which it came.
func (w *writer) publish(tx *Tx) {
	w.counters = tx.counters
	w.store.show(tx.view)
	for log, change := range tx.changes {
		log.advance(change.head, change.appended)
		if log.needsUpkeep() {
			w.store.requestUpkeep()
		}
	}
}

// editView returns a view that the transaction may change.
func (tx *Tx) editView() *view {
	tx.touched = true
	tx.view = &view{settings: tx.view.settings, logs: maps.Clone(tx.view.logs)}
	return tx.view
}
