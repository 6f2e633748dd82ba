package detect

import (
	"context"
	"log/slog"

	"github.com/lanyard-gateway/lanyard/internal/metrics"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Config is what a Service needs.
type Config struct {
	Store   *store.Store
	Log     *slog.Logger
	Metrics *metrics.Metrics
}

// Service raises the alerts of every environment. Its questions about a person
// work on any node, whether or not Run is running there.
type Service struct {
	store   *store.Store
	log     *slog.Logger
	metrics *metrics.Metrics
}

// New returns a Service that is not yet running.
func New(cfg Config) *Service {
	return &Service{store: cfg.Store, log: cfg.Log, metrics: cfg.Metrics}
}

// Run follows the log of each environment whose lease this node holds, until ctx
// ends.
func (s *Service) Run(ctx context.Context) error {
	s.store.EachEnvironment(ctx, func(ctx context.Context, env string) {
		s.store.Own(ctx, cursorName+"/"+env, func(ctx context.Context, lease *store.Lease) error {
			return s.follow(ctx, env, lease)
		})
	})
	return nil
}

// Stepper is Run for a caller that sets the clock itself. Each call of the result
// raises the alerts of all that the log of a new environment holds by then.
func (s *Service) Stepper(lease *store.Lease, env string) func(context.Context) error {
	r := s.newReader(env, lease)
	return func(ctx context.Context) error {
		for {
			if busy, err := r.step(ctx); err != nil || !busy {
				return err
			}
		}
	}
}

// Progress returns the position through which the rules have read a log and
// stored their alerts.
func Progress(ctx context.Context, st *store.Store, env string) (int64, error) {
	return st.Cursor(ctx, env, cursorName)
}
