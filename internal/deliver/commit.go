package deliver

import (
	"context"
	"errors"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/deliver/send"
	"github.com/lanyard-gateway/lanyard/internal/sleep"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
	// commitInterval is how long outcomes may gather while more are on their way.
	commitInterval = 20 * time.Millisecond
	// fewOutcomes is up to how many outcomes are a sign that no more are.
	fewOutcomes = 8
	// maxUncommitted stops the senders when the store falls behind. It is also
	// about the most deliveries that a crash can repeat.
	maxUncommitted = 4096
)

// committer gathers what a worker has to commit. One commit is under way at most.
type committer struct {
	next    commitBatch
	writing *commitBatch
	done    chan error

	// cursor and status are what the last commit took, at last.
	cursor int64
	status status
	last   time.Time
}

// commitBatch is the content of one commit.
type commitBatch struct {
	outcomes  []store.Outcome
	items     []*item
	revisions []*send.Revision
	// pending tells that a row stays pending, which is read back only from the
	// store.
	pending bool
	// hastens tells that the pending rows with up to maxTries fall due now.
	hastens  bool
	maxTries int
}

func (c *committer) hold(it *item, state store.DeliveryState) {
	c.next.items = append(c.next.items, it)
	c.next.pending = c.next.pending || state == store.Pending
}

func (c *committer) add(from *activeRoute, outcome store.Outcome) {
	c.next.outcomes = append(c.next.outcomes, outcome)
	if !from.recorded {
		from.recorded, c.next.revisions = true, append(c.next.revisions, from.Revision)
	}
}

func (c *committer) hasten(maxTries int) {
	c.next.hastens, c.next.maxTries = true, max(c.next.maxTries, maxTries)
}

func (c *committer) full() bool { return len(c.next.items) >= maxUncommitted/2 }

func (c *committer) leavesPending() bool {
	return c.next.pending || c.writing != nil && c.writing.pending
}

// commit starts a commit if it is time. It returns when it will be, or zero if
// that takes a signal.
func (w *worker) commit(ctx context.Context, now time.Time) time.Time {
	c := &w.committer
	due, outcomes := now, len(c.next.outcomes) > 0
	switch {
	case c.writing != nil:
		return time.Time{}
	case c.next.pending, c.next.hastens, c.full(), c.status != w.breaker.status:
	case outcomes && w.inFlight == 0 && len(c.next.items) <= fewOutcomes:
	case outcomes:
		due = c.last.Add(commitInterval)
	case w.cursor() > c.cursor:
		due = c.last.Add(pollInterval) // only events that it does not take: no hurry
	default:
		return time.Time{}
	}
	if due.After(now) {
		return due
	}
	w.write(ctx, now)
	return time.Time{}
}

// cursor returns the position through which every event is skipped or finished.
func (w *window) cursor() int64 {
	cursor := w.read
	for _, it := range w.held {
		if it.fresh && it.stage != finished {
			cursor = min(cursor, it.seq-1)
		}
	}
	return cursor
}

// write commits all that has gathered, in the background.
func (w *worker) write(ctx context.Context, now time.Time) {
	c := &w.committer
	e, cursor, state := c.next, w.cursor(), w.breaker.status
	moved, changed := cursor > c.cursor, state != c.status
	c.next, c.writing, c.cursor, c.status, c.last = commitBatch{}, &e, cursor, state, now

	apply := func(tx *store.Tx) error {
		if err := e.apply(tx, w.env, w.destination); err != nil {
			return err
		}
		if moved {
			tx.Advance(w.destination, cursor)
		}
		if !changed {
			return nil
		}
		return statuses.Put(tx, w.env, destinationKey(w.destination), state, time.Time{})
	}
	go func() {
		err := w.updateWithRetry(ctx, apply)
		signal(w.progressed)
		w.onProgress()
		c.done <- err
	}()
}

func (e *commitBatch) apply(tx *store.Tx, env string, destination int64) error {
	for _, v := range e.revisions {
		if err := history.SaveRevision(tx, env, v); err != nil {
			return err
		}
	}
	if err := tx.Record(env, e.outcomes...); err != nil || !e.hastens {
		return err
	}
	tx.Hasten(destination, e.maxTries)
	return nil
}

// updateWithRetry repeats a commit through a full disk or a database's restart, since
// giving up would repeat its deliveries.
func (w *worker) updateWithRetry(ctx context.Context, apply func(*store.Tx) error) error {
	for {
		err := w.store.UpdateFenced(ctx, w.lease, w.env, apply)
		switch {
		case err == nil, errors.Is(err, store.ErrNoEnvironment):
			return nil
		case errors.Is(err, store.ErrLeaseLost):
			return err
		}
		w.log.Error("commit the outcomes of deliveries", "error", err)
		if !sleep.For(ctx, pollInterval) {
			return err
		}
	}
}

// committed lets go of what the commit under way held.
func (w *worker) committed(err error) error {
	e := w.committer.writing
	w.committer.writing = nil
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
	c := &w.committer
	if c.writing != nil {
		if err := w.committed(<-c.done); err != nil {
			return err
		}
	}
	if len(c.next.outcomes) == 0 && c.status == w.breaker.status && w.cursor() <= c.cursor {
		return nil
	}
	w.write(ctx, time.Now())
	return w.committed(<-c.done)
}
