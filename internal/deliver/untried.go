package deliver

import (
	"context"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// maxSearched bounds the waiting events that one search looks at, so that a
// filter which few pass cannot make it slow.
const maxSearched = 2 * maxCount

// untried returns, newest first, the events of a span that wait for their first
// attempt. They have no rows: they are those beyond the cursor.
func (s *Service) untried(ctx context.Context, env string, hook *settings.Webhook, within span, limit int) (
	seqs []int64, unsearched int64, err error,
) {
	if hook.IsRecover() {
		return nil, 0, nil
	}
	chosen, err := newSelector(hook)
	if err != nil {
		return nil, 0, err
	}
	position, err := s.store.Position(ctx, hook.Destination)
	if err != nil {
		return nil, 0, err
	}
	searched := 0
search:
	for _, on := range slices.Backward(whileOn(hook, span{max(within.After, position), within.Through})) {
		for ev, err := range s.store.Events(ctx, env, on.query(hook, false)) {
			if err != nil {
				return nil, 0, err
			}
			if len(seqs) == limit || searched == maxSearched {
				unsearched = ev.Seq
				break search
			}
			if searched++; chosen.takes(ev) {
				seqs = append(seqs, ev.Seq)
			}
		}
	}
	if len(seqs) == 0 {
		return nil, unsearched, nil
	}
	hasRow, err := s.rowsIn(ctx, hook.Destination, span{seqs[len(seqs)-1] - 1, seqs[0]})
	return slices.DeleteFunc(seqs, func(seq int64) bool { return hasRow[seq] }), unsearched, err
}

// rowsIn tells which events of a span have a delivery's row.
func (s *Service) rowsIn(ctx context.Context, destination int64, within span) (map[int64]bool, error) {
	if within.empty() {
		return nil, nil
	}
	rows, err := s.store.Deliveries(ctx, store.DeliveryQuery{Destination: destination, After: within.After, Through: within.Through})
	hasRow := make(map[int64]bool, len(rows))
	for _, row := range rows {
		hasRow[row.Seq] = true
	}
	return hasRow, err
}
