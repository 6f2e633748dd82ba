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

// settle takes a job back from its sender.
func (w *worker) settle(j *job) {
	w.flying--
	defer j.line.landed()
	if j.err != nil {
		w.rest(j.line.ctx, j.err)
	}
	for _, it := range j.dropped {
		w.release(it)
	}
	var again []*item
	if j.exchange != nil {
		if w.nothingNew(j) {
			j.attempt = nil
		}
		w.judgeDestination(j)
		again = w.judgeEvents(j)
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

// nothingNew spots a probe that is not worth a record. Probes that spend no
// attempt go on without end, and so would one delivery's list of them.
func (w *worker) nothingNew(j *job) bool {
	const enough = 20
	it, verdict := j.items[0], j.exchange.judgement.Verdict
	return len(j.items) == 1 && verdict.Action == format.Stop && verdict.Reason == w.breaker.Reason && it.attempts >= it.tries+enough
}

func (w *worker) judgeDestination(j *job) {
	hook, before := j.line.route.hook, w.breaker.State
	if hook.Version != w.breaker.Version {
		return // the reply is about settings that are no more
	}
	if w.breaker.observe(j) {
		w.ledger.hasten(max(0, len(hook.RetrySchedule)-reserveWaits))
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

// judgeEvents enters each event's outcome in the ledger, and returns those that
// have none and go again at once.
func (w *worker) judgeEvents(j *job) (again []*item) {
	outcome := store.Outcome{Attempt: j.attempt, Rewrites: j.items[0].rewrites, Deliveries: make([]store.Delivery, 0, len(j.items))}
	stretch := jitter() // one for all, so that a batch is retried as a batch
	for i, it := range j.items {
		switch action := j.exchange.judgement.Of(i).Action; action {
		case format.Split:
			it.company = (len(j.items) + 1) / 2
			again = append(again, it)
		case format.Resend:
			again = append(again, it)
		default:
			row := w.rowAfter(j, it, action, stretch)
			w.meters.count(row.State, j.exchange.end.Sub(it.event.ReceivedAt))
			outcome.Deliveries = append(outcome.Deliveries, row)
			if row.State == store.Pending {
				it.due = sooner(it.due, row.Due)
				w.closeGate(it.seq)
			}
			it.stage, it.event, it.enriched = settled, nil, nil
			w.ledger.hold(it, row.State)
		}
	}
	if len(outcome.Deliveries) > 0 {
		w.ledger.add(j.line, outcome)
	}
	return again
}

// rowAfter returns a delivery's row as a verdict leaves it.
func (w *worker) rowAfter(j *job, it *item, action format.Action, stretch float64) store.Delivery {
	x, hook := j.exchange, w.line.route.hook
	row := store.Delivery{
		Destination: w.destination, Seq: it.seq, State: store.Pending,
		Round: it.round, Tries: it.tries + 1, Note: it.note, Kept: it.kept,
	}
	if x.left {
		row.Sent = it.profile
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
	if row.Due = x.end; !x.cutShort && j.line.route.hook.Version == hook.Version {
		row.Due = x.end.Add(max(wait, x.judgement.Wait))
	}
	return row
}

// closeGate keeps an ordered webhook's later events behind one that failed.
func (w *worker) closeGate(seq int64) {
	if w.line.route.hook.Ordered {
		w.gate, w.rowsDue = min(w.gate, seq), time.Now()
	}
}
