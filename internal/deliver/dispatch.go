package deliver

import (
	"math"
	"time"
)

const (
	// maxFlying is how many requests one webhook may have in flight. Batches get
	// fewer, so that they grow with the load.
	maxFlying        = 32
	maxFlyingBatches = 4
	// maxEnriched bounds a batch whose events each wait for Nametag's API.
	maxEnriched = 64
)

// width is how many requests the route may have in flight.
func (r *route) width() int {
	switch spec := r.revision.spec; {
	case r.hook.Ordered, spec.Serial:
		return 1
	case spec.MaxEvents > 1 && !r.hook.Options.Ack && !r.hook.Enrich:
		return maxFlyingBatches
	default: // single events, and batches that mostly wait
		return maxFlying
	}
}

// company is the largest batch for an event that has spent some tries. It
// shrinks to one by the last try, so that an event which makes whole requests
// fail takes no other down with it.
func (r *route) company(tries int) int {
	switch {
	case tries == 0:
		return math.MaxInt
	case tries >= len(r.hook.RetrySchedule):
		return 1
	default:
		return max(1, r.revision.spec.MaxEvents>>(2*(tries-1)))
	}
}

// dispatch starts all the requests that may start now. It returns when the next
// one may, or zero if that takes a signal.
func (w *worker) dispatch(now time.Time) time.Time {
	l, probe := w.line, w.breaker.probing()
	spec := &l.route.revision.spec
	width, maxEvents := l.route.width(), spec.MaxEvents
	if l.route.hook.Enrich {
		maxEvents = min(maxEvents, maxEnriched)
	}
	if probe {
		width, maxEvents = 1, 1
	}
	for w.flying < width && w.breaker.State != Gone && !w.ledger.full() {
		q, gate := w.nextQueue()
		if q == nil {
			break
		}
		if opens := later(w.breaker.opens(q == &w.fresh), l.opens(now)); opens.After(now) {
			return opens
		}
		if l.limiter != nil {
			l.limiter.ReserveN(now, 1)
		}
		w.retriesNext = q == &w.fresh
		w.start(&job{line: l, probe: probe, items: q.take(maxEvents, spec.MaxBytes, gate)})
	}
	return time.Time{}
}

// opens returns when the rate limit allows a request.
func (l *line) opens(now time.Time) time.Time {
	if l.limiter == nil {
		return now
	}
	seconds := (1 - l.limiter.TokensAt(now)) / float64(l.limiter.Limit())
	return now.Add(time.Duration(min(seconds, time.Hour.Seconds()) * float64(time.Second)))
}

// nextQueue returns the queue to send from, or nil, and the position that the
// batch must stay before.
func (w *worker) nextQueue() (q *queue, gate int64) {
	if w.line.route.hook.Ordered {
		return w.nextInOrder()
	}
	fresh, retry := w.fresh.first(), w.retries.first()
	switch {
	case fresh == noGate && retry == noGate:
		return nil, 0
	// A probe prefers an untried event: it has the most attempts left, and is
	// not known to be bad.
	case fresh == noGate, retry != noGate && w.retriesNext && !w.breaker.probing():
		return &w.retries, noGate
	default:
		return &w.fresh, noGate
	}
}

func (w *worker) nextInOrder() (q *queue, gate int64) {
	fresh, retry, gate := w.fresh.first(), w.retries.first(), min(w.gate, w.replayGate())
	switch {
	case min(fresh, retry) >= gate:
		return nil, 0
	case fresh < retry:
		return &w.fresh, min(gate, retry)
	default:
		return &w.retries, min(gate, fresh)
	}
}

func (w *worker) start(j *job) {
	w.flying++
	j.line.flying++
	if w.hired < w.flying {
		w.hired++
		w.senders.Go(func() {
			for j := range w.jobs {
				w.send(j)
				w.results <- j
			}
		})
	}
	w.jobs <- j
}
