package detect

import (
	"context"

	"github.com/lanyard-gateway/lanyard/internal/store"
)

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
