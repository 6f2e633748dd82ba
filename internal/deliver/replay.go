package deliver

import (
	"context"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const maxReplays = 100

// commands is what operators have asked of a webhook's worker, wherever it runs.
type commands struct {
	// Replays are the stretches of the log that are still to be made pending.
	Replays []history.Span `json:"replays,omitempty"`
	// Count grows with each command.
	Count int64 `json:"count"`
}

var commandTable = store.Table[commands]{Kind: "delivery_orders"}

func changeCommands(tx *store.Tx, env string, destination int64, change func(*commands) error) (commands, error) {
	key := destinationKey(destination)
	c, _, err := commandTable.Load(tx, env, key)
	if err == nil {
		err = change(&c)
	}
	if err != nil {
		return c, err
	}
	return c, commandTable.Put(tx, env, key, c, time.Time{})
}

// command commits a command, with whatever else give does, and wakes the worker.
func (s *Service) command(ctx context.Context, env string, destination int64, give func(*store.Tx, *commands) error) error {
	err := s.store.UpdateIn(ctx, env, func(tx *store.Tx) error {
		_, err := changeCommands(tx, env, destination, func(c *commands) error {
			c.Count++
			return give(tx, c)
		})
		if err == nil && s.store.Shared() {
			err = announceCommand(tx, destination)
		}
		return err
	})
	s.wake(destination)
	return err
}

// Retry sends a delivery again, whatever its state, with a fresh set of
// attempts. audit runs in the same transaction.
func (s *Service) Retry(ctx context.Context, envID, id string, audit func(tx *store.Tx, webhook, eventID string) error) error {
	ev, hook, err := s.history.Find(ctx, envID, id)
	switch {
	case err != nil:
		return err
	case hook == nil:
		return problem.Conflict("the delivery's webhook was removed; replay the period to another webhook")
	case hook.IsRecover(), ev.Type == event.TypeRecover:
		return errAskedOnce
	}
	return s.command(ctx, envID, hook.Destination, func(tx *store.Tx, _ *commands) error {
		tx.Reopen(hook.Destination, []int64{ev.Seq})
		return audit(tx, hook.ID, ev.ID)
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
	period, err := s.spanOf(ctx, envID, start, end)
	if err != nil {
		return err
	}
	return s.command(ctx, envID, hook.Destination, func(tx *store.Tx, c *commands) error {
		if len(c.Replays) >= maxReplays {
			return problem.Conflict("%d replays are waiting for this webhook; let them finish first", maxReplays)
		}
		if stored := period.Within(tx.Head(envID)); !stored.Empty() {
			c.Replays = append(c.Replays, stored)
		}
		return audit(tx)
	})
}

// Replayable counts the stored events of a period whose types a webhook takes. Its
// filter may pass fewer.
func (s *Service) Replayable(ctx context.Context, envID, webhook string, start, end time.Time) (int64, error) {
	_, hook, err := s.webhook(ctx, envID, webhook)
	if err != nil {
		return 0, err
	}
	period, err := s.spanOf(ctx, envID, start, end)
	if period = period.Within(s.store.Head(envID)); err != nil || period.Empty() {
		return 0, err
	}
	return s.store.CountEvents(ctx, envID, period.Query(hook, true))
}

// spanOf returns the positions of the events received from start until before end.
func (s *Service) spanOf(ctx context.Context, envID string, start, end time.Time) (period history.Span, err error) {
	period = history.Span{Through: history.EndOfLog}
	if !start.IsZero() {
		if period.After, err = s.store.SeqAt(ctx, envID, start); err != nil {
			return period, err
		}
	}
	if !end.IsZero() {
		if period.Through, err = s.store.SeqAt(ctx, envID, end); err != nil {
			return period, err
		}
	}
	return period, nil
}

func (w *worker) readCommands(ctx context.Context) error {
	c, _, err := commandTable.Get(ctx, w.store, w.env, destinationKey(w.destination))
	if err != nil {
		return err
	}
	w.takeCommands(c)
	w.commandsDue = time.Time{}
	return nil
}

func (w *worker) takeCommands(c commands) {
	if c.Count != w.commands.Count {
		w.breaker.allowProbe()
		w.forgetRows()
	}
	w.commands = c
	signal(w.progressed)
}

// wantsReplay holds when a replay has no pending rows left to send first.
func (w *worker) wantsReplay(now time.Time) bool {
	if len(w.commands.Replays) == 0 || !w.wantsRows() || passed(w.rowsDue, now) {
		return false
	}
	return !w.route.Hook.Ordered || w.barrier >= w.replayBarrier()
}

// replayBarrier is the first position that a replay has yet to reach, or history.EndOfLog.
func (w *worker) replayBarrier() int64 {
	if len(w.commands.Replays) == 0 {
		return history.EndOfLog
	}
	return w.commands.Replays[0].After + 1
}

// replay makes the next events of the oldest replay pending. From there they
// are retries like any other.
func (w *worker) replay(ctx context.Context) error {
	r, rest := w.route, w.commands.Replays[0]
	var seqs []int64
	through, seen := rest.Through, 0
	for ev, err := range w.store.Events(ctx, w.env, rest.Query(r.Hook, true)) {
		if err != nil {
			return err
		}
		taken, err := r.Uncounted().Takes(ctx, ev)
		if err != nil {
			return err
		}
		if taken && (ev.Imported() || !w.awaits(ev.Seq)) {
			seqs = append(seqs, ev.Seq)
		}
		if seen++; seen == readAhead*w.lowMark() {
			through = ev.Seq
			break
		}
	}
	var left commands
	err := w.store.UpdateFenced(ctx, w.lease, w.env, func(tx *store.Tx) (err error) {
		left, err = changeCommands(tx, w.env, w.destination, func(c *commands) error {
			if len(c.Replays) == 0 || c.Replays[0] != rest {
				return nil // an earlier try was committed, though it reported an error
			}
			c.Replays[0].After = through
			c.Replays = slices.DeleteFunc(c.Replays, history.Span.Empty)
			kept, _ := slices.BinarySearch(seqs, tx.Head(w.env).First) // retention may have come between
			tx.Reopen(w.destination, seqs[kept:])
			return nil
		})
		return err
	})
	if err == nil {
		w.takeCommands(left)
		w.onProgress()
		w.rowsDue, w.barrier = time.Now(), 0
	}
	return err
}

// awaits tells whether an event's first attempt is still to come, so that
// replaying it would send it twice.
func (w *worker) awaits(seq int64) bool {
	if it := w.held[seq]; it != nil {
		return it.fresh && it.stage == waiting
	}
	return seq > max(w.read, w.rowsThrough) && w.route.Hook.WasOn(seq)
}
