// Package erasure removes personal data from the store: on request, when an
// event says that a person is gone, and when retention says so.
//
// All three reduce an event to the minimal profile in place. The store then
// blanks what the event's deliveries kept, and whatever is still to be sent is
// built from the reduced event.
package erasure

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// batchSize bounds the events changed in one transaction, which intake waits for.
const batchSize = 200

// Config configures a [Service].
type Config struct {
	Store   *store.Store
	Log     *slog.Logger
	Deliver Sender
}

// Sender is told when retention removes events that it has not delivered.
type Sender interface {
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

// New returns a Service. Erase works without Run.
func New(cfg Config) *Service { return &Service{cfg: cfg, store: cfg.Store, started: time.Now()} }

// Run does the work that nobody asks for, until ctx ends: automatic erasures,
// those that were cut short, and the retention sweep.
func (s *Service) Run(ctx context.Context) error {
	s.store.EachEnvironment(ctx, func(ctx context.Context, env string) {
		var group sync.WaitGroup
		for name, work := range map[string]func(context.Context, *store.Lease, string) error{"erasure": s.watch, "retention": s.retain} {
			group.Go(func() {
				s.store.Own(ctx, name+" "+env, func(ctx context.Context, lease *store.Lease) error { return work(ctx, lease, env) })
			})
		}
		group.Wait()
	})
	return nil
}

// update is Store.Update for work that is done under a lease.
func (s *Service) update(ctx context.Context, lease *store.Lease, change func(*store.Tx) error) error {
	return s.store.Update(ctx, func(tx *store.Tx) error {
		if err := tx.Fence(lease); err != nil {
			return err
		}
		return change(tx)
	})
}
