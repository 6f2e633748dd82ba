package deliver

import (
	"context"
	"errors"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/sleep"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
	// gatherFor is how long outcomes may gather while more are on their way.
	gatherFor = 20 * time.Millisecond
	// trickle is up to how many outcomes are a sign that no more are.
	trickle = 8
	// maxUncommitted stops the senders when the store falls behind. It is also
	// about the most deliveries that a crash can repeat.
	maxUncommitted = 4096
)

// ledger gathers what a worker has to commit. One commit is under way at most.
type ledger struct {
	next    entry
	writing *entry
	done    chan error

	// cursor and status are what the last commit took, at last.
	cursor int64
	status status
	last   time.Time
}

// entry is the content of one commit.
type entry struct {
	outcomes  []store.Outcome
	items     []*item
	revisions []*revision
	// pending tells that a row stays pending, which is read back only from the
	// store.
	pending bool
	// hastens tells that the pending rows with up to maxTries fall due now.
	hastens  bool
	maxTries int
}

func (l *ledger) hold(it *item, state store.DeliveryState) {
	l.next.items = append(l.next.items, it)
	l.next.pending = l.next.pending || state == store.Pending
}

func (l *ledger) add(from *line, outcome store.Outcome) {
	l.next.outcomes = append(l.next.outcomes, outcome)
	if !from.recorded {
		from.recorded, l.next.revisions = true, append(l.next.revisions, from.route.revision)
	}
}

func (l *ledger) hasten(maxTries int) {
	l.next.hastens, l.next.maxTries = true, max(l.next.maxTries, maxTries)
}

func (l *ledger) full() bool { return len(l.next.items) >= maxUncommitted/2 }

func (l *ledger) leavesPending() bool { return l.next.pending || l.writing != nil && l.writing.pending }

// commit starts a commit if it is time. It returns when it will be, or zero if
// that takes a signal.
func (w *worker) commit(ctx context.Context, now time.Time) time.Time {
	l := &w.ledger
	due, outcomes := now, len(l.next.outcomes) > 0
	switch {
	case l.writing != nil:
		return time.Time{}
	case l.next.pending, l.next.hastens, l.full(), l.status != w.breaker.status:
	case outcomes && w.flying == 0 && len(l.next.items) <= trickle:
	case outcomes:
		due = l.last.Add(gatherFor)
	case w.cursor() > l.cursor:
		due = l.last.Add(lookAgain) // only events that it does not take: no hurry
	default:
		return time.Time{}
	}
	if due.After(now) {
		return due
	}
	w.write(ctx, now)
	return time.Time{}
}

// cursor returns the position through which every event is skipped or settled.
func (w *window) cursor() int64 {
	cursor := w.read
	for _, it := range w.held {
		if it.fresh && it.stage != settled {
			cursor = min(cursor, it.seq-1)
		}
	}
	return cursor
}

// write commits all that has gathered, in the background.
func (w *worker) write(ctx context.Context, now time.Time) {
	l := &w.ledger
	e, cursor, state := l.next, w.cursor(), w.breaker.status
	moved, changed := cursor > l.cursor, state != l.status
	l.next, l.writing, l.cursor, l.status, l.last = entry{}, &e, cursor, state, now

	apply := func(tx *store.Tx) error {
		err := tx.Fence(w.lease)
		if err == nil {
			err = e.apply(tx, w.env, w.destination)
		}
		if err == nil && moved {
			err = tx.Advance(w.destination, cursor)
		}
		if err == nil && changed {
			err = statuses.Put(tx, w.env, destinationKey(w.destination), state, time.Time{})
		}
		return err
	}
	go func() { l.done <- w.insist(ctx, apply) }()
}

func (e *entry) apply(tx *store.Tx, env string, destination int64) error {
	for _, v := range e.revisions {
		if err := v.save(tx, env); err != nil {
			return err
		}
	}
	if err := tx.Record(env, e.outcomes...); err != nil || !e.hastens {
		return err
	}
	return tx.Hasten(destination, e.maxTries)
}

// insist repeats a commit through a full disk or a database's restart, since
// giving up would repeat its deliveries.
func (w *worker) insist(ctx context.Context, apply func(*store.Tx) error) error {
	for {
		err := w.store.Update(ctx, apply)
		switch {
		case err == nil, errors.Is(err, store.ErrNoEnvironment):
			return nil
		case errors.Is(err, store.ErrLeaseLost):
			return err
		}
		w.log.Error("commit the outcomes of deliveries", "error", err)
		if !sleep.For(ctx, lookAgain) {
			return err
		}
	}
}

// committed lets go of what the commit under way held.
func (w *worker) committed(err error) error {
	e := w.ledger.writing
	w.ledger.writing = nil
	for _, it := range e.items {
		w.release(it)
		w.rowsDue = sooner(w.rowsDue, it.due)
	}
	if e.hastens {
		w.rowsDue = time.Now()
	}
	return err
}

// flush commits everything that is left.
func (w *worker) flush(ctx context.Context) error {
	l := &w.ledger
	if l.writing != nil {
		if err := w.committed(<-l.done); err != nil {
			return err
		}
	}
	if len(l.next.outcomes) == 0 && l.status == w.breaker.status && w.cursor() <= l.cursor {
		return nil
	}
	w.write(ctx, time.Now())
	return w.committed(<-l.done)
}
