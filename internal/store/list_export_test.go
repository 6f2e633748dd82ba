package store

import "context"

// SweepLists runs as many sweeps in a row as it is told, and returns how many
// manifests and shards are left.
func (s *Store) SweepLists(ctx context.Context, env string, sweeps int) (parts int, err error) {
	var unused map[listPartID]bool
	for range sweeps {
		if unused, err = s.sweepLists(ctx, unused); err != nil {
			return 0, err
		}
	}
	records, err := Table[any](listEntries).List(ctx, s, env)
	return len(records), err
}
