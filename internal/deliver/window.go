package deliver

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
	// A queue is topped up when it holds less than a full batch, or than
	// minQueued events, unless it holds maxQueuedBytes. That bounds what a
	// backlog costs in memory.
	minQueued      = 2 * maxInFlight
	maxQueuedBytes = 4 << 20
	// readAhead is how many times the minimum one top-up reads.
	readAhead = 4
)

// window is the small part of a webhook's backlog that is in memory.
type window struct {
	held           map[int64]*item
	fresh, retries queue

	// read is the last position taken from the log.
	read int64
	// rowsThrough is the last position known to have a row. It lies beyond read
	// after a restart, and after a retry of what was never tried.
	rowsThrough int64

	// rowsDue is when a pending row that is not held falls due; zero for never.
	rowsDue time.Time
	// barrier is, for an ordered webhook, the first position that must wait for such
	// a row.
	barrier int64
}

// release forgets an item. It returns true, to serve in a condition.
func (w *window) release(it *item) bool {
	delete(w.held, it.seq)
	return true
}

// forgetRows has the pending rows read anew.
func (w *window) forgetRows() {
	w.retries.remove(w.release)
	w.rowsDue, w.barrier = time.Now(), 0
}

func (w *worker) lowMark() int { return max(minQueued, w.route.Revision.Spec.MaxEvents) }

func (w *worker) hasRoom(q *queue) bool {
	return len(q.items) < w.lowMark() && q.bytes < maxQueuedBytes
}

// wantsFresh also holds for a recover webhook. It takes nothing, but its cursor
// must keep up in case it is given other events one day.
func (w *worker) wantsFresh() bool {
	return w.route != nil && w.route.Hook.Enabled && !w.route.Hook.Paused && w.hasRoom(&w.fresh)
}

func (w *worker) wantsRows() bool {
	if !w.sending() {
		return false
	}
	if w.route.Hook.Ordered {
		// The rows must tell the whole truth, or a failed event would be overtaken.
		return w.retries.first() >= min(w.barrier, w.replayBarrier()) && !w.committer.leavesPending()
	}
	return w.hasRoom(&w.retries)
}

// fill tops up the queues.
func (w *worker) fill(ctx, requests context.Context, now time.Time) error {
	if err := w.reloadSettings(ctx, requests); err != nil {
		return err
	}
	if passed(w.commandsDue, now) {
		if err := w.readCommands(ctx); err != nil {
			return err
		}
	}
	if w.wantsReplay(now) {
		if err := w.replay(ctx); err != nil {
			return err
		}
	}
	if w.wantsRows() && passed(w.rowsDue, time.Now()) {
		if err := w.readRows(ctx); err != nil {
			return err
		}
	}
	if head := w.store.Head(w.env); w.wantsFresh() && w.read < head.Last {
		return w.readLog(ctx, requests, head)
	}
	return nil
}

// nextFill returns when fill has work again, or zero if only after a signal.
func (w *worker) nextFill(now time.Time) time.Time {
	switch {
	case w.wantsReplay(now), w.wantsFresh() && w.read < w.store.Head(w.env).Last:
		return now
	case w.wantsRows():
		return sooner(w.rowsDue, w.commandsDue)
	default:
		return w.commandsDue
	}
}

func passed(t, now time.Time) bool { return !t.IsZero() && !t.After(now) }

// readLog queues the next events of the log that the webhook takes.
func (w *worker) readLog(ctx, requests context.Context, head store.Head) error {
	spans := history.WhileOn(w.route.Hook, history.Span{After: max(w.read, head.First-1), Through: head.Last})
	after := head.Last
	if len(spans) > 0 {
		after = spans[0].After
	}
	events, err := w.store.Read(ctx, w.env, after, readAhead*w.lowMark())
	if err != nil {
		return err
	}
	// No event may be judged by settings older than itself.
	r := w.route
	if err := w.reloadSettings(ctx, requests); err != nil || w.route != r {
		return err
	}
	through := after
	if len(events) > 0 {
		through = events[len(events)-1].Seq
	}
	hasRow, err := w.history.RowsIn(ctx, w.destination, history.Span{After: after, Through: min(through, w.rowsThrough)})
	if err != nil {
		return err
	}

	items := make([]item, 0, len(events))
	for _, ev := range events {
		if !r.Hook.WasOn(ev.Seq) || hasRow[ev.Seq] || w.held[ev.Seq] != nil {
			continue
		}
		if taken, err := r.TakesNew(ctx, ev); err != nil {
			return err
		} else if taken {
			items = append(items, item{seq: ev.Seq, event: ev, rewrites: head.Rewrites, fresh: true, maxBatch: math.MaxInt})
			w.hold(&w.fresh, &items[len(items)-1])
		}
	}
	if w.read < w.barrier && w.barrier <= through {
		w.rowsDue = time.Now() // a row waited for the log to reach it
	}
	w.read = through
	return nil
}

func (w *window) hold(q *queue, it *item) {
	w.held[it.seq] = it
	q.push(it)
}

// readRows queues the pending rows that are due: retries and replays.
func (w *worker) readRows(ctx context.Context) error {
	ordered := w.route.Hook.Ordered
	if ordered {
		w.forgetRows() // those behind the barrier come again in their turn
	}
	limit := len(w.held) + readAhead*w.lowMark()
	rows, err := w.pendingRows(ctx, ordered, limit)
	if err != nil {
		return err
	}
	now, ahead := time.Now(), w.clockAhead()
	rowsDue, barrier := time.Time{}, int64(history.EndOfLog)
	if len(rows) == limit {
		rowsDue, barrier = now, rows[limit-1].Seq+1
	}
	var due []store.Delivery
	for _, row := range rows {
		w.rowsThrough, row.Due = max(w.rowsThrough, row.Seq), row.Due.Add(-ahead)
		if it := w.held[row.Seq]; it != nil {
			it.catchUp(row)
			continue
		}
		if ordered && (row.Seq > w.read || row.Seq >= w.replayBarrier()) { // earlier events are still to come
			rowsDue, barrier = time.Time{}, row.Seq
			break
		}
		if row.Due.After(now) {
			rowsDue, barrier = row.Due, row.Seq
			break
		}
		due = append(due, row)
	}
	for chunk := range slices.Chunk(due, history.EventsAtOnce) {
		if w.retries.bytes >= maxQueuedBytes {
			rowsDue, barrier = now, chunk[0].Seq
			break
		}
		if err := w.holdRows(ctx, chunk); err != nil {
			return err
		}
	}
	w.rowsDue, w.barrier = rowsDue, barrier
	return nil
}

func (w *worker) pendingRows(ctx context.Context, ordered bool, limit int) ([]store.Delivery, error) {
	if ordered {
		return w.store.Deliveries(ctx, store.DeliveryQuery{Destination: w.destination, State: store.Pending, Limit: limit, Oldest: true})
	}
	return w.store.Retries(ctx, w.destination, limit)
}

func (w *worker) holdRows(ctx context.Context, rows []store.Delivery) error {
	seqs := make([]int64, len(rows))
	for i, row := range rows {
		seqs[i] = row.Seq
	}
	rewrites := w.store.Head(w.env).Rewrites
	events, err := w.history.EventsAt(ctx, w.env, seqs)
	if err != nil {
		return err
	}
	for _, row := range rows {
		if ev := events[row.Seq]; ev != nil {
			w.hold(&w.retries, &item{
				seq: row.Seq, event: ev, rewrites: rewrites, round: row.Round, tries: row.Tries,
				attempts: len(row.Attempts), maxBatch: w.route.maxBatch(row.Tries),
			})
		}
	}
	return nil
}

// catchUp notices that an operator reopened the item's row while it was held.
func (it *item) catchUp(row store.Delivery) {
	switch {
	case row.Round == it.round:
	case it.stage == waiting:
		it.round, it.tries = row.Round, row.Tries
	default:
		it.due = row.Due
	}
}
