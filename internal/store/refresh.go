package store

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store/postgres"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

const (
	// maxSyncs is how many calls of Sync query at once. Others share their answers.
	maxSyncs = 2
	// A refresh asks at once for the next guessedEvents of a log to which another
	// node has appended within busyFor, which saves it a second round trip.
	guessedEvents = 1024
	busyFor       = 10 * time.Second
)

// Sync makes Settings and Head show everything that any node has acknowledged.
func (s *Store) Sync(ctx context.Context) error {
	if !s.Shared() {
		return nil
	}
	asked := time.Now()
	select {
	case s.cluster.syncs <- struct{}{}:
		defer func() { <-s.cluster.syncs }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if s.cluster.syncedAll.get().After(asked) {
		return nil
	}
	asked = time.Now()
	if err := s.syncOnly(ctx, nil); err != nil {
		return err
	}
	s.cluster.syncedAll.set(asked)
	return nil
}

// SyncIn is Sync for the settings, the Trail and one environment's log. It does
// not wait to index what other nodes have appended elsewhere.
func (s *Store) SyncIn(ctx context.Context, env string) error {
	if !s.Shared() {
		return nil
	}
	return s.syncOnly(ctx, []string{Trail, env})
}

func (s *Store) syncOnly(ctx context.Context, only []string) error {
	err := s.refresh(ctx, s.cluster.snapshotPlan(only))
	if err == nil || ctx.Err() != nil {
		return err
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, err)
}

// refreshPlan says how to read the state of the database. That must hold still
// from the last of before to the first of after, as far as the settings go.
type refreshPlan struct {
	from sqldb.Runner
	// These run in the same round trip.
	before, after []sqldb.Statement
	// only names the logs to catch up with, or is nil for all.
	only []string
	// withCursors keeps the cursors of those logs for SyncedCursor.
	withCursors bool
}

func (c *cluster) snapshotPlan(only []string) refreshPlan {
	asked := time.Now()
	readClock := sqldb.Exec("SELECT " + postgres.Now).Each(func(row sqldb.Row) error {
		now, err := sqldb.Column[int64](row)
		if err == nil {
			c.store.observeClock(fromMicros(now), asked)
		}
		return err
	})
	return refreshPlan{c.db, []sqldb.Statement{sqldb.Exec(postgres.BeginSnapshot), readClock}, []sqldb.Statement{sqldb.Exec("COMMIT")}, only, true}
}

func (p refreshPlan) covers(env string) bool { return p.only == nil || slices.Contains(p.only, env) }

// refresh reads what memory lacks. Several may run at once, and beside commits:
// memory only ever moves forward, unless the database has lost commits.
func (s *Store) refresh(ctx context.Context, plan refreshPlan) error {
	for {
		r := refresher{Store: s, plan: plan, base: s.view.Load(), tails: map[string]*tail{}, cursors: map[string]*syncedCursors{}}
		if shown, err := r.run(ctx); shown || err != nil {
			return err
		}
	}
}

// refresher is one pass of refresh.
type refresher struct {
	*Store
	plan refreshPlan
	// base and the tails' known heads are taken before the query, so the database
	// must show at least these.
	base  *view
	tails map[string]*tail

	version, stamp int64
	heads          []logHead
	records        []settingsRecord
	cursors        map[string]*syncedCursors
}

// tail follows one log from the head that is in memory.
type tail struct {
	log   *eventLog
	known logHead
	// checked tells that the stored link at the known head has been asked for, and
	// diverged that the stored log does not go on from there.
	checked, diverged bool
}

// run reports false if the view changed meanwhile.
func (r *refresher) run(ctx context.Context) (shown bool, err error) {
	asked := time.Now()
	if err := r.read(ctx); err != nil {
		return false, err
	}
	next := &view{settings: r.base.settings, logs: make(map[string]*eventLog, len(r.heads)), version: r.version, stamp: r.stamp}
	if r.stamp != r.base.stamp {
		if next.settings, err = openSettings(r.records, r.keys, r.base.settings); err != nil {
			return false, err
		}
	}
	if err := r.catchUp(ctx, next); err != nil {
		return false, err
	}
	if (r.stamp != r.base.stamp || !maps.Equal(next.logs, r.base.logs)) && !r.show(r.base, next) {
		return false, nil
	}
	for _, head := range r.heads {
		if r.plan.covers(head.env) {
			next.logs[head.env].advance(head, nil, false)
		}
		// Only now does Head show all that was committed with them.
		if synced := r.cursors[head.env]; synced != nil {
			next.logs[head.env].cursors.Store(synced)
		}
	}
	r.settingsAt.set(asked)
	return true, nil
}

// read takes one round trip for the settings, the heads and the busy logs' tails.
func (r *refresher) read(ctx context.Context) error {
	statements := append(slices.Clone(r.plan.before),
		sqldb.Exec("SELECT settings_version, settings_stamp FROM meta").Into(&r.version, &r.stamp),
		selectHeads(r.keys, 0, &r.heads),
		selectSettings(r.base.stamp, &r.records))
	for _, env := range r.plan.only {
		if env != Trail && r.plan.withCursors {
			r.cursors[env] = &syncedCursors{time.Now(), map[string][]byte{}}
			statements = append(statements, selectCursors(env, r.cursors[env].sealed))
		}
	}
	for env, log := range r.base.logs {
		t := &tail{log: log, known: log.currentHead()}
		if r.tails[env] = t; r.plan.covers(env) && log.foreign.within(busyFor) {
			statements = append(statements, t.follow(t.known.Last+guessedEvents)...)
		}
	}
	return r.plan.from.Run(ctx, append(statements, r.plan.after...)...)
}

// catchUp gives next its logs, and indexes what they lack. Where the stored log
// does not go on from the known one, as after a failover that lost commits, it
// starts a new one, whose readers then start over from their stored cursors.
func (r *refresher) catchUp(ctx context.Context, next *view) error {
	var statements []sqldb.Statement
	for _, head := range r.heads {
		t := r.tails[head.env]
		switch known := t != nil && t.log.id == head.id; {
		case known && !t.diverged && t.known.mayLeadTo(head):
			if !r.plan.covers(head.env) {
				next.logs[head.env] = t.log
				continue
			}
		case known:
			r.cfg.Log.Error("the database has lost commits, as in a failover; going on from what it has", "env", head.env)
			fallthrough
		default:
			t = &tail{log: r.newLog(head), known: head, checked: true}
			if r.tails[head.env] = t; head.altered {
				r.cfg.Log.Error("the ends of an event log were altered; run lanyard verify", "env", head.env)
			}
		}
		next.logs[head.env] = t.log
		if head.Last > t.known.Last {
			t.log.foreign.set(time.Now())
		}
		if t.log.skipStored(head) || !t.checked && head.Last > t.known.Last {
			statements = append(statements, t.follow(head.Last)...)
		}
	}
	if len(statements) == 0 {
		return nil
	}
	if err := r.plan.from.Run(ctx, statements...); err != nil {
		return err
	}
	for _, head := range r.heads {
		if r.tails[head.env].diverged {
			return r.catchUp(ctx, next)
		}
	}
	return nil
}

// follow returns the statements that index the log through a position, if it goes
// on from the known head.
func (t *tail) follow(through int64) (statements []sqldb.Statement) {
	log := t.log
	if !t.checked {
		t.checked = true
		statements = append(statements, sqldb.Exec("SELECT link FROM events WHERE log = ? AND seq = ?", log.id, t.known.Last).Each(func(row sqldb.Row) error {
			link, err := sqldb.Column[[]byte](row)
			t.diverged = !bytes.Equal(link, t.known.link[:])
			return err
		}))
	}
	log.mu.RLock()
	defer log.mu.RUnlock()
	return append(statements, selectIndexed(log.store.keys, log.id, log.index.Through(), through, func(seq int64, terms []keyring.Term) {
		log.mu.Lock()
		defer log.mu.Unlock()
		log.index.Add(seq, terms)
	}))
}

// skipStored spares a node that is far behind the indexing of stored segments. It
// reports whether there are events left to index.
func (l *eventLog) skipStored(head logHead) (behind bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.index.SetStored(head.segments)
	return l.index.Through() < head.Last && head.First <= head.Last
}

// mayLeadTo reports whether a stored head can be this one, or a later one.
func (h logHead) mayLeadTo(stored logHead) bool {
	switch {
	case stored.Last < h.Last, stored.Rewrites < h.Rewrites, stored.segments < h.segments:
		return false
	case stored.Last == h.Last:
		return stored.link == h.link
	default:
		return h.Last != stored.First-1 || stored.anchor == h.link
	}
}
