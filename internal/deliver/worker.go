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
	// pollInterval is how often a node looks for what no signal announces, and
	// how long it leaves a failing store alone.
	pollInterval = time.Second
	// drainTimeout is how long a stop waits for requests in flight, and then for the
	// commit of their outcomes.
	drainTimeout = 5 * time.Second
)

// worker sends one webhook's events. One goroutine owns all of its state;
// senders and commits run beside it and report back on channels.
type worker struct {
	*Service
	log         *slog.Logger
	lease       *store.Lease
	env         string
	destination int64
	counters    counters

	route   *activeRoute // the current settings
	breaker breaker
	window
	commands  commands
	committer committer

	jobs, results     chan *job
	senders           sync.WaitGroup
	started, inFlight int  // senders, and those of them that are busy
	retriesNext       bool // the two queues take turns

	calls   chan func() // see [worker.call]
	stopped chan struct{}
	// progressed tells the watcher that the backlog or the health may have changed.
	progressed chan struct{}

	woken       chan struct{}
	commandsDue time.Time // when to read the commands again; zero for never
	// backOffUntil is the end of the pause after an error of the store.
	backOffUntil time.Time
}

func newWorker(s *Service, lease *store.Lease, env string, hook *settings.Webhook) *worker {
	return &worker{
		Service: s, log: s.log.With("env", env, "webhook", hook.ID), lease: lease,
		env: env, destination: hook.Destination, counters: newCounters(s.metrics, env, hook.ID),
		window:    window{held: map[int64]*item{}},
		committer: committer{done: make(chan error, 1)},
		jobs:      make(chan *job, maxInFlight), results: make(chan *job, maxInFlight),
		woken: make(chan struct{}, 1), progressed: make(chan struct{}, 1),
		calls: make(chan func()), stopped: make(chan struct{}),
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
	defer time.AfterFunc(drainTimeout, abortRequests).Stop()
	if err != nil {
		abortRequests()
	}
	w.drain()
	defer time.AfterFunc(drainTimeout, abortCommits).Stop()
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
	w.breaker, w.committer.status, w.committer.cursor = newBreaker(stored), stored, w.read
	w.commandsDue = time.Now()
	return err
}

// loop works until ctx ends or the lease is lost.
func (w *worker) loop(ctx, requests, commits context.Context) error {
	timer := time.NewTimer(pollInterval)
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
			w.finish(j)
			for range len(w.results) {
				w.finish(<-w.results)
			}
		case err := <-w.committer.done:
			if err := w.committed(err); err != nil {
				return err
			}
		case <-w.woken:
			w.commandsDue = now
		case f := <-w.calls:
			f()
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
	if now.Before(w.backOffUntil) {
		return w.backOffUntil
	}
	if err := w.fill(ctx, requests, now); err != nil {
		w.backOff(ctx, err)
		return w.backOffUntil
	}
	if !w.sending() {
		return w.nextFill(now)
	}
	return sooner(w.dispatch(now), w.nextFill(now))
}

// backOff waits out a store that cannot be read. Starting over would forget the
// outcomes not yet committed, and repeat their deliveries.
func (w *worker) backOff(ctx context.Context, err error) {
	if ctx.Err() == nil && !removed(err) {
		w.log.Error("read what to deliver", "error", err)
	}
	w.backOffUntil = time.Now().Add(pollInterval)
}

// drain waits for the requests in flight and stops the senders.
func (w *worker) drain() {
	for w.inFlight > 0 {
		w.finish(<-w.results)
	}
	close(w.jobs)
	w.senders.Wait()
	if w.route != nil {
		w.route.retire()
	}
}
