package store

import (
	"context"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// searchProbes is how many positions one step of a search looks at. With it, five
// round trips search thirty million events.
const searchProbes = 32

// search is SeqAt within a span. Arrival times grow with the position, so it
// narrows the span down by probing, and the events need no index by time.
func (s *Store) search(ctx context.Context, log *eventLog, within span, t time.Time) (int64, error) {
	limit := micros(t)
	if !within.empty() && log.currentHead().lastAt < limit {
		return within.through, nil
	}
	for !within.empty() {
		var probes []int64
		for i := range int64(searchProbes) {
			probes = append(probes, within.after+1+(within.through-within.after)*i/searchProbes)
		}
		probes = slices.Compact(probes)
		// An event that was dropped meanwhile counts as old.
		later, err := sqldb.Query(ctx, s.db, "SELECT seq FROM events WHERE log = ? AND seq IN (?*) AND received_at >= ?", log.id, probes, limit).Int64s()
		if err != nil {
			return 0, err
		}
		later = slices.DeleteFunc(later, func(seq int64) bool { return log.arrival(seq, limit) < limit })
		if len(later) > 0 {
			within.through = slices.Min(later) - 1
		}
		if earlier, _ := slices.BinarySearch(probes, within.through+1); earlier > 0 {
			within.after = probes[earlier-1]
		}
	}
	return within.after, nil
}
