package history

import (
	"context"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/deliver/send"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// MaxSearched bounds the waiting events that one search looks at, so that a
// filter which few pass cannot make it slow.
const MaxSearched = 2 * maxCount

// Untried returns, newest first, the events of a span that wait for their first
// attempt. They have no rows: they are those beyond the cursor.
func (l *Log) Untried(ctx context.Context, env *settings.Environment, hook *settings.Webhook, within Span, limit int) (
	seqs []int64, unsearched int64, err error,
) {
	if hook.IsRecover() {
		return nil, 0, nil
	}
	selector, err := send.NewSelector(env, hook, l.store.Scope(env))
	if err != nil {
		return nil, 0, err
	}
	position, err := l.store.Position(ctx, hook.Destination)
	if err != nil {
		return nil, 0, err
	}
	searched := 0
search:
	for _, on := range slices.Backward(WhileOn(hook, Span{max(within.After, position), within.Through})) {
		for ev, err := range l.store.Events(ctx, env.ID, on.Query(hook, false)) {
			if err != nil {
				return nil, 0, err
			}
			if len(seqs) == limit || searched == MaxSearched {
				unsearched = ev.Seq
				break search
			}
			taken, err := selector.Uncounted().TakesNew(ctx, ev)
			if err != nil {
				return nil, 0, err
			}
			if searched++; taken {
				seqs = append(seqs, ev.Seq)
			}
		}
	}
	if len(seqs) == 0 {
		return nil, unsearched, nil
	}
	hasRow, err := l.RowsIn(ctx, hook.Destination, Span{seqs[len(seqs)-1] - 1, seqs[0]})
	return slices.DeleteFunc(seqs, func(seq int64) bool { return hasRow[seq] }), unsearched, err
}

// RowsIn tells which events of a span have a delivery's row.
func (l *Log) RowsIn(ctx context.Context, destination int64, within Span) (map[int64]bool, error) {
	if within.Empty() {
		return nil, nil
	}
	rows, err := l.store.Deliveries(ctx, store.DeliveryQuery{Destination: destination, After: within.After, Through: within.Through})
	hasRow := make(map[int64]bool, len(rows))
	for _, row := range rows {
		hasRow[row.Seq] = true
	}
	return hasRow, err
}
