// Package erasure removes personal data from the store: on request, when an
// event says that a person is gone, and when retention says so.
//
// All three reduce an event to the minimal profile in place, unless a hold keeps
// it. The store then blanks what the event's deliveries kept, and whatever is
// still to be sent is built from the reduced event.
package erasure

import (
	"context"
	"log/slog"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/sleep"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// batchSize bounds the events changed in one transaction, which intake waits for.
const batchSize = 200

// Config configures a [Service].
type Config struct {
	Store   *store.Store
	Log     *slog.Logger
	Deliver Sender
	// Records are what else is kept about people, beside the log.
	Records []Records
}

// Sender knows where events went, and which of them did not.
type Sender interface {
	// Recipients names the webhooks and hosts that got any of the events, or are
	// being sent one.
	Recipients(ctx context.Context, env string, events []*event.Event) ([]deliver.Recipient, error)
	// Undelivered names the webhooks that lack an event through a position.
	Undelivered(ctx context.Context, env *settings.Environment, through int64) ([]string, error)
	// Dropping raises their alerts, in the transaction that removes the events.
	Dropping(tx *store.Tx, env *settings.Environment, webhooks []string) error
}

// Service erases people and enforces retention. It is safe for concurrent use.
type Service struct {
	cfg     Config
	store   *store.Store
	started time.Time
}

// New returns a Service. Everything but automatic erasure and retention works without Run.
func New(cfg Config) *Service {
	return &Service{cfg: cfg, store: cfg.Store, started: time.Now()}
}

// Run does the work that nobody asks for, until ctx ends: automatic erasures,
// those that were cut short or put off, and the retention sweep.
func (s *Service) Run(ctx context.Context) error {
	s.store.EachEnvironment(ctx, func(ctx context.Context, env string) {
		// One node does both, since what the watcher reads can call for a sweep.
		s.store.Own(ctx, "erasure "+env, func(ctx context.Context, lease *store.Lease) error {
			group, ctx := errgroup.WithContext(ctx)
			retention := newSweeper(s, lease, env)
			group.Go(func() error { return retention.run(ctx) })
			group.Go(func() error { return newWatcher(s, lease, env, retention).run(ctx) })
			return group.Wait()
		})
	})
	return nil
}

// Stepper is Run for a caller that sets the clock itself. Each call of the result
// does the erasures and the retention that are due by then in a new environment.
func (s *Service) Stepper(lease *store.Lease, env *settings.Environment) func(context.Context) error {
	retention := newSweeper(s, lease, env.ID)
	w := newWatcher(s, lease, env.ID, retention)
	return func(ctx context.Context) error {
		for before := int64(-1); before != w.position; {
			before = w.position
			if err := w.step(ctx); err != nil {
				return err
			}
		}
		return retention.sweepOnce(ctx, env)
	}
}

// updateAndPause is Store.UpdateFenced for one batch of many. It then waits for as
// long as that took, so that questions and intake find the log free half of the time.
func (s *Service) updateAndPause(ctx context.Context, lease *store.Lease, env string, change func(*store.Tx) error) error {
	start := time.Now()
	err := s.store.UpdateFenced(ctx, lease, env, change)
	if err == nil {
		sleep.For(ctx, min(time.Since(start), time.Second))
	}
	return err
}

// lock lets an environment's erasures run one at a time, in the whole cluster.
func (s *Service) lock(ctx context.Context, env string) (*store.Lease, error) {
	return s.store.LockIn(ctx, env, s.store.Keys().Term("erasure", env))
}

// set is for look-ups that a slice would make quadratic.
type set[T comparable] map[T]bool

func setOf[T comparable](values []T) set[T] {
	s := make(set[T], len(values))
	s.add(values...)
	return s
}

func (s set[T]) add(values ...T) {
	for _, v := range values {
		s[v] = true
	}
}

func (s set[T]) has(v T) bool { return s[v] }
