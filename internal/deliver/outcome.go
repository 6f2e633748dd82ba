package deliver

import (
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// reserveWaits is how many waits at the end of a retry schedule are never cut
// short by a success, so that a flapping destination cannot use up an event's
// attempts in minutes.
const reserveWaits = 2

// finish takes a job back from its sender.
func (w *worker) finish(j *job) {
	w.inFlight--
	defer j.route.requestDone()
	if j.err != nil {
		w.backOff(j.route.ctx, j.err)
	}
	for _, it := range j.dropped {
		w.release(it)
	}
	if !j.deferred.IsZero() {
		w.postpone(j)
	}
	var again []*item
	if j.result != nil {
		if w.repeatsLastProbe(j) {
			j.attempt = nil
		}
		if !j.result.Withheld {
			w.updateBreaker(j)
		}
		again = w.recordOutcomes(j)
	}
	if again = append(again, j.unsent...); len(again) == 0 {
		return
	}
	if again[0].fresh {
		w.fresh.putBack(again)
	} else {
		w.retries.putBack(again)
	}
}

// repeatsLastProbe spots a probe that is not worth a record. Probes that spend no
// attempt go on without end, and so would one delivery's list of them.
func (w *worker) repeatsLastProbe(j *job) bool {
	const enough = 20
	it, verdict := j.items[0], j.result.Judgement.Verdict
	return len(j.items) == 1 && verdict.Action == format.Stop && verdict.Reason == w.breaker.Reason && it.attempts >= it.tries+enough
}

func (w *worker) updateBreaker(j *job) {
	hook, before := j.route.Hook, w.breaker.State
	if hook.Version != w.breaker.Version {
		return // the reply is about settings that are no more
	}
	if w.breaker.observe(j) {
		w.committer.hasten(max(0, len(hook.RetrySchedule)-reserveWaits))
	}
	// A stray failure is left to the delivery log.
	quiet := func(state string) bool { return state == Healthy || state == Retrying }
	switch state := w.breaker.State; {
	case state == before, quiet(state) && quiet(before):
	case state == Healthy:
		w.log.Info("webhook works again")
	default:
		w.log.Warn("webhook is not taking events", "state", state, "reason", w.breaker.Reason)
	}
}

// recordOutcomes enters each event's outcome for the next commit, and returns those that
// have none and go again at once.
func (w *worker) recordOutcomes(j *job) (again []*item) {
	outcome := store.Outcome{Attempt: j.attempt, Rewrites: j.items[0].rewrites, Deliveries: make([]store.Delivery, 0, len(j.items))}
	ahead := w.clockAhead()
	stretch := jitter() // one for all, so that a batch is retried as a batch
	for i, it := range j.items {
		switch action := j.result.Judgement.Of(i).Action; action {
		case format.Split:
			it.maxBatch = (len(j.items) + 1) / 2
			again = append(again, it)
		case format.Resend:
			again = append(again, it)
		default:
			row := w.rowAfter(j, i, stretch)
			w.counters.count(row.State, j.result.End.Add(ahead).Sub(it.event.ReceivedAt))
			outcome.Deliveries = append(outcome.Deliveries, row)
			w.holdForCommit(it, row)
		}
	}
	if len(outcome.Deliveries) > 0 {
		w.committer.add(j.route, outcome)
	}
	return again
}

// postpone makes a job's one event pending, with no attempt.
func (w *worker) postpone(j *job) {
	it := j.items[0]
	row := store.Delivery{Destination: w.destination, Seq: it.seq, State: store.Pending, Round: it.round, Tries: it.tries, Due: j.deferred}
	w.holdForCommit(it, row)
	w.committer.add(j.route, store.Outcome{Rewrites: it.rewrites, Deliveries: []store.Delivery{row}})
}

func (w *worker) holdForCommit(it *item, row store.Delivery) {
	if row.State == store.Pending {
		it.due = sooner(it.due, row.Due.Add(-w.clockAhead()))
		w.raiseBarrier(it.seq)
	}
	if row.Sent == "" {
		it.leftBy = nil
	}
	it.stage, it.event, it.enriched, it.related = finished, nil, nil, nil
	w.committer.hold(it, row.State)
}

// rowAfter returns the row of a job's i-th event as its verdict leaves it. This is
// where a retry is scheduled.
func (w *worker) rowAfter(j *job, i int, stretch float64) store.Delivery {
	x, hook := j.result, w.route.Hook
	it, part, action := j.items[i], x.Parts[i], x.Judgement.Of(i).Action
	row := store.Delivery{
		Destination: w.destination, Seq: it.seq, State: store.Pending,
		Round: it.round, Tries: it.tries + 1, Note: part.Note, Kept: part.Kept,
	}
	if x.Left {
		row.Sent = part.Profile
	}
	var wait time.Duration
	switch {
	case action == format.Delivered:
		row.State = store.Delivered
		return row
	case action == format.Stop, action == format.Gone:
		row.Tries, wait = it.tries, probeGap(hook, it.attempts, it.tries)
	case action == format.Drop, it.tries >= len(hook.RetrySchedule):
		row.State = store.Failed
		return row
	default:
		wait = time.Duration(float64(hook.RetrySchedule[it.tries]) * stretch)
	}
	if row.Due = x.End.Add(w.clockAhead()); !x.Canceled && j.route.Hook.Version == hook.Version {
		row.Due = row.Due.Add(max(wait, x.Judgement.Wait))
	}
	return row
}

// raiseBarrier keeps an ordered webhook's later events behind one that failed.
func (w *worker) raiseBarrier(seq int64) {
	if w.route.Hook.Ordered {
		w.barrier, w.rowsDue = min(w.barrier, seq), time.Now()
	}
}
