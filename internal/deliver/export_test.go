package deliver

import (
	"context"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
	MaxInFlight    = maxInFlight
	StrikesToProbe = strikesToProbe
)

// OnProgress has a service that is not yet running call f after each commit and
// measurement.
func (s *Service) OnProgress(f func()) { s.onProgress = f }

// Backdate makes a stopped worker's outage older.
func (s *Service) Backdate(ctx context.Context, env string, destination int64, by time.Duration) error {
	return s.store.Update(ctx, func(tx *store.Tx) error {
		stored, _, err := statuses.Load(tx, env, destinationKey(destination))
		if err != nil {
			return err
		}
		stored.Since = stored.Since.Add(-by)
		return statuses.Put(tx, env, destinationKey(destination), stored, time.Time{})
	})
}
