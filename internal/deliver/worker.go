package deliver

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
	// lookAgain is how often a worker looks for what no signal announces, and
	// how long it leaves a failing store alone.
	lookAgain = time.Second
	// drainFor is how long a stop waits for requests in flight, and then for the
	// commit of their outcomes.
	drainFor = 5 * time.Second
)

// worker sends one webhook's events. One goroutine owns all of its state;
// senders and commits run beside it and report back on channels.
type worker struct {
	*Service
	log         *slog.Logger
	lease       *store.Lease
	env         string
	destination int64
	meters      meters

	line    *line // the current settings
	breaker breaker
	window
	orders orders
	ledger ledger

	jobs, results chan *job
	senders       sync.WaitGroup
	hired, flying int
	retriesNext   bool // the two queues take turns

	woken      chan struct{}
	lookOrders time.Time // when to read the orders again; zero for never
	// restUntil is the end of the pause after an error of the store.
	restUntil time.Time
}

func newWorker(s *Service, lease *store.Lease, env string, hook *settings.Webhook) *worker {
	return &worker{
		Service: s, log: s.log.With("env", env, "webhook", hook.ID), lease: lease,
		env: env, destination: hook.Destination, meters: newMeters(s.metrics, env, hook.ID),
		window: window{held: map[int64]*item{}},
		ledger: ledger{done: make(chan error, 1)},
		jobs:   make(chan *job, maxFlying), results: make(chan *job, maxFlying),
		woken: make(chan struct{}, 1),
	}
}

func (w *worker) run(ctx context.Context) error {
	if err := w.resume(ctx); err != nil {
		return err
	}
	// Requests and commits outlive ctx for a little, so that a stop is clean.
	requests, abortRequests := context.WithCancel(context.WithoutCancel(ctx))
	commits, abortCommits := context.WithCancel(context.WithoutCancel(ctx))
	defer abortRequests()
	defer abortCommits()

	err := w.loop(ctx, requests, commits)
	defer time.AfterFunc(drainFor, abortRequests).Stop()
	if err != nil {
		abortRequests()
	}
	w.land()
	defer time.AfterFunc(drainFor, abortCommits).Stop()
	if err != nil {
		return err
	}
	return w.flush(commits)
}

// resume picks up where the last owner stopped.
func (w *worker) resume(ctx context.Context) error {
	stored, _, err := statuses.Get(ctx, w.store, w.env, destinationKey(w.destination))
	if err != nil {
		return err
	}
	if w.read, err = w.store.Position(ctx, w.destination); err != nil {
		return err
	}
	newest, err := w.store.Deliveries(ctx, store.DeliveryQuery{Destination: w.destination, After: w.read, Limit: 1})
	if len(newest) > 0 {
		w.rowsThrough = newest[0].Seq
	}
	w.breaker, w.ledger.status, w.ledger.cursor = newBreaker(stored), stored, w.read
	w.lookOrders = time.Now()
	return err
}

// loop works until ctx ends or the lease is lost.
func (w *worker) loop(ctx, requests, commits context.Context) error {
	timer := time.NewTimer(lookAgain)
	defer timer.Stop()
	for ctx.Err() == nil {
		changed, appended := w.store.SettingsChanged(), w.store.Appended(w.env)
		now := time.Now()
		wake := sooner(w.advance(ctx, requests, now), w.commit(commits, now))
		if !w.wantsFresh() {
			appended = nil
		}
		if wake.IsZero() {
			timer.Stop()
		} else {
			timer.Reset(wake.Sub(now))
		}

		select {
		case j := <-w.results:
			w.settle(j)
			for range len(w.results) {
				w.settle(<-w.results)
			}
		case err := <-w.ledger.done:
			if err := w.committed(err); err != nil {
				return err
			}
		case <-w.woken:
			w.lookOrders = now
		case <-appended:
		case <-changed:
		case <-timer.C:
		case <-ctx.Done():
		}
	}
	return nil
}

// advance reads and sends what it can, and returns when it will next have
// something to do without a signal.
func (w *worker) advance(ctx, requests context.Context, now time.Time) time.Time {
	if now.Before(w.restUntil) {
		return w.restUntil
	}
	if err := w.fill(ctx, requests, now); err != nil {
		w.rest(ctx, err)
		return w.restUntil
	}
	if !w.sending() {
		return w.nextFill(now)
	}
	return sooner(w.dispatch(now), w.nextFill(now))
}

// rest waits out a store that cannot be read. Starting over would forget the
// outcomes not yet committed, and repeat their deliveries.
func (w *worker) rest(ctx context.Context, err error) {
	if ctx.Err() == nil && !removed(err) {
		w.log.Error("read what to deliver", "error", err)
	}
	w.restUntil = time.Now().Add(lookAgain)
}

// land waits for the requests in flight and dismisses the senders.
func (w *worker) land() {
	for w.flying > 0 {
		w.settle(<-w.results)
	}
	close(w.jobs)
	w.senders.Wait()
	if w.line != nil {
		w.line.retire()
	}
}
