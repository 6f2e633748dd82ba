package deliver

import (
	"context"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const maxReplays = 100

// orders is what operators have asked of a webhook's worker, wherever it runs.
type orders struct {
	// Replays are the stretches of the log that are still to be made pending.
	Replays []span `json:"replays,omitempty"`
	// Count grows with each order.
	Count int64 `json:"count"`
}

var orderBook = store.Table[orders]{Kind: "delivery_orders"}

func changeOrders(tx *store.Tx, env string, destination int64, change func(*orders) error) (orders, error) {
	key := destinationKey(destination)
	o, _, err := orderBook.Load(tx, env, key)
	if err == nil {
		err = change(&o)
	}
	if err != nil {
		return o, err
	}
	return o, orderBook.Put(tx, env, key, o, time.Time{})
}

// order commits an order, with whatever else give does, and wakes the worker.
func (s *Service) order(ctx context.Context, env string, destination int64, give func(*store.Tx, *orders) error) error {
	err := s.store.Update(ctx, func(tx *store.Tx) error {
		_, err := changeOrders(tx, env, destination, func(o *orders) error {
			o.Count++
			return give(tx, o)
		})
		return err
	})
	s.wake(destination)
	return err
}

// Retry sends a delivery again, whatever its state, with a fresh set of
// attempts. audit runs in the same transaction.
func (s *Service) Retry(ctx context.Context, envID, id string, audit func(tx *store.Tx, webhook, eventID string) error) error {
	_, d, err := s.find(ctx, envID, id)
	switch {
	case err != nil:
		return err
	case d.to.hook == nil:
		return problem.Conflict("the delivery's webhook was removed; replay the period to another webhook")
	case d.to.hook.IsRecover(), d.event.Type == event.TypeRecover:
		return errAskedOnce
	}
	return s.order(ctx, envID, d.to.ID, func(tx *store.Tx, _ *orders) error {
		if err := tx.Reopen(d.to.ID, []int64{d.event.Seq}); err != nil {
			return err
		}
		return audit(tx, d.to.WebhookID, d.event.ID)
	})
}

var errAskedOnce = problem.Invalid("", "a recovery question is asked once, while the person waits; "+
	"to try a recover webhook, send it a test")

// Replay sends a webhook every event that it takes of those received from start
// until before end. A zero time is no bound. audit runs in the same transaction.
func (s *Service) Replay(ctx context.Context, envID, webhook string, start, end time.Time, audit func(*store.Tx) error) error {
	_, hook, err := s.webhook(ctx, envID, webhook)
	switch {
	case err != nil:
		return err
	case hook.IsRecover():
		return errAskedOnce
	case !end.IsZero() && end.Before(start):
		return problem.Invalid("end", "lies before start; swap them")
	}
	period := span{Through: noGate}
	if !start.IsZero() {
		if period.After, err = s.store.SeqAt(ctx, envID, start); err != nil {
			return err
		}
	}
	if !end.IsZero() {
		if period.Through, err = s.store.SeqAt(ctx, envID, end); err != nil {
			return err
		}
	}
	return s.order(ctx, envID, hook.Destination, func(tx *store.Tx, o *orders) error {
		if len(o.Replays) >= maxReplays {
			return problem.Conflict("%d replays are waiting for this webhook; let them finish first", maxReplays)
		}
		if stored := period.within(tx.Head(envID)); !stored.empty() {
			o.Replays = append(o.Replays, stored)
		}
		return audit(tx)
	})
}

func (w *worker) readOrders(ctx context.Context, now time.Time) error {
	o, _, err := orderBook.Get(ctx, w.store, w.env, destinationKey(w.destination))
	if err != nil {
		return err
	}
	w.takeOrders(o)
	if w.lookOrders = (time.Time{}); w.store.Shared() {
		w.lookOrders = now.Add(lookAgain)
	}
	return nil
}

func (w *worker) takeOrders(o orders) {
	if o.Count != w.orders.Count {
		w.breaker.nudge()
		w.forgetRows()
	}
	w.orders = o
}

// wantsReplay holds when a replay has no pending rows left to send first.
func (w *worker) wantsReplay(now time.Time) bool {
	if len(w.orders.Replays) == 0 || !w.wantsRows() || passed(w.rowsDue, now) {
		return false
	}
	return !w.line.route.hook.Ordered || w.gate >= w.replayGate()
}

// replayGate is the first position that a replay has yet to reach, or noGate.
func (w *worker) replayGate() int64 {
	if len(w.orders.Replays) == 0 {
		return noGate
	}
	return w.orders.Replays[0].After + 1
}

// replay makes the next events of the oldest replay pending. From there they
// are retries like any other.
func (w *worker) replay(ctx context.Context) error {
	r, rest := w.line.route, w.orders.Replays[0]
	var seqs []int64
	through, seen := rest.Through, 0
	for ev, err := range w.store.Events(ctx, w.env, rest.query(r.hook, true)) {
		if err != nil {
			return err
		}
		if r.takes(ev) && !w.awaits(ev.Seq) {
			seqs = append(seqs, ev.Seq)
		}
		if seen++; seen == readAhead*w.lowMark() {
			through = ev.Seq
			break
		}
	}
	var left orders
	err := w.store.Update(ctx, func(tx *store.Tx) (err error) {
		if err := tx.Fence(w.lease); err != nil {
			return err
		}
		left, err = changeOrders(tx, w.env, w.destination, func(o *orders) error {
			if len(o.Replays) == 0 || o.Replays[0] != rest {
				return nil // an earlier try was committed, though it reported an error
			}
			o.Replays[0].After = through
			o.Replays = slices.DeleteFunc(o.Replays, span.empty)
			kept, _ := slices.BinarySearch(seqs, tx.Head(w.env).First) // retention may have come between
			return tx.Reopen(w.destination, seqs[kept:])
		})
		return err
	})
	if err == nil {
		w.takeOrders(left)
		w.rowsDue, w.gate = time.Now(), 0
	}
	return err
}

// awaits tells whether an event's first attempt is still to come, so that
// replaying it would send it twice.
func (w *worker) awaits(seq int64) bool {
	if it := w.held[seq]; it != nil {
		return it.fresh && it.stage == waiting
	}
	return seq > max(w.read, w.rowsThrough) && w.line.route.hook.WasOn(seq)
}
