package erasure

import (
	"context"

	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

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
