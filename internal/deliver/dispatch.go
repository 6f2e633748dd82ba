package deliver

import (
	"math"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
)

const (
	// maxInFlight is how many requests one webhook may have in flight. Batches get
	// fewer, so that they grow with the load.
	maxInFlight        = 32
	maxInFlightBatches = 4
	// maxEnriched bounds a batch whose events each wait for Nametag's API.
	maxEnriched = 64
)

// concurrency is how many requests the route may have in flight.
func (r *activeRoute) concurrency() int {
	switch spec := r.Revision.Spec; {
	case r.Hook.Ordered, spec.Serial:
		return 1
	case spec.MaxEvents > 1 && !r.Hook.Options.Ack && !r.Hook.Enrich:
		return maxInFlightBatches
	default: // single events, and batches that mostly wait
		return maxInFlight
	}
}

// maxBatch is the largest batch for an event that has spent some tries. It
// shrinks to one by the last try, so that an event which makes whole requests
// fail takes no other down with it.
func (r *activeRoute) maxBatch(tries int) int {
	switch {
	case tries == 0:
		return math.MaxInt
	case tries >= len(r.Hook.RetrySchedule):
		return 1
	default:
		return max(1, r.Revision.Spec.MaxEvents>>(2*(tries-1)))
	}
}

// dispatch starts all the requests that may start now. It returns when the next
// one may, or zero if that takes a signal.
func (w *worker) dispatch(now time.Time) time.Time {
	r, probe := w.route, w.breaker.probing()
	spec := &r.Revision.Spec
	concurrency, maxEvents := r.concurrency(), spec.MaxEvents
	if r.Hook.Enrich && spec.Linger == 0 {
		maxEvents = min(maxEvents, maxEnriched)
	}
	if probe {
		concurrency, maxEvents = 1, 1
	}
	for w.inFlight < concurrency && w.breaker.State != Gone && !w.committer.full() {
		q, barrier := w.nextQueue()
		if q == nil {
			break
		}
		if opens := later(w.breaker.opens(q == &w.fresh), r.opens(now)); opens.After(now) {
			return opens
		}
		if !probe && w.filling(q) {
			return now // fill goes on first
		}
		if filled := w.filledAt(q, now); !probe && filled.After(now) {
			return filled
		}
		if r.limiter != nil {
			r.limiter.ReserveN(now, 1)
		}
		w.retriesNext = q == &w.fresh
		w.start(&job{route: r, probe: probe, items: q.take(maxEvents, spec.MaxBytes, barrier)})
	}
	return time.Time{}
}

// lingers tells whether a queue's batch may wait to fill. Retries never do.
func (w *worker) lingers(q *queue) bool {
	return w.route.Revision.Spec.Linger > 0 && q == &w.fresh && w.hasRoom(q)
}

// filling tells whether the log has more for a batch that may wait.
func (w *worker) filling(q *queue) bool { return w.lingers(q) && w.read < w.store.Head(w.env).Last }

// filledAt returns when a queue has waited long enough for its batch to fill.
func (w *worker) filledAt(q *queue, now time.Time) time.Time {
	// An arrival in the future, after the clock was set back, must not hold the batch.
	if first := q.items[0].event.ReceivedAt.Add(-w.clockAhead()); w.lingers(q) && first.Before(now.Add(time.Minute)) {
		return first.Add(w.route.Revision.Spec.Linger)
	}
	return time.Time{}
}

// opens returns when the rate limit allows a request.
func (r *activeRoute) opens(now time.Time) time.Time {
	if r.limiter == nil {
		return now
	}
	seconds := (1 - r.limiter.TokensAt(now)) / float64(r.limiter.Limit())
	return now.Add(time.Duration(min(seconds, time.Hour.Seconds()) * float64(time.Second)))
}

// nextQueue returns the queue to send from, or nil, and the position that the
// batch must stay before.
func (w *worker) nextQueue() (q *queue, barrier int64) {
	if w.route.Hook.Ordered {
		return w.nextInOrder()
	}
	fresh, retry := w.fresh.first(), w.retries.first()
	switch {
	case fresh == history.EndOfLog && retry == history.EndOfLog:
		return nil, 0
	// A probe prefers an untried event: it has the most attempts left, and is
	// not known to be bad.
	case fresh == history.EndOfLog, retry != history.EndOfLog && w.retriesNext && !w.breaker.probing():
		return &w.retries, history.EndOfLog
	default:
		return &w.fresh, history.EndOfLog
	}
}

func (w *worker) nextInOrder() (q *queue, barrier int64) {
	fresh, retry, barrier := w.fresh.first(), w.retries.first(), min(w.barrier, w.replayBarrier())
	switch {
	case min(fresh, retry) >= barrier:
		return nil, 0
	case fresh < retry:
		return &w.fresh, min(barrier, retry)
	default:
		return &w.retries, min(barrier, fresh)
	}
}

func (w *worker) start(j *job) {
	w.inFlight++
	j.route.inFlight++
	if w.started < w.inFlight {
		w.started++
		w.senders.Go(func() {
			for j := range w.jobs {
				w.runJob(j)
				w.results <- j
			}
		})
	}
	for _, it := range j.items {
		it.leftBy = j.route.Revision
	}
	w.jobs <- j
}
