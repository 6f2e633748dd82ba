package history

import (
	"context"
	"strconv"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// removal is what the log keeps of a removed webhook, to list the events that
// were still waiting for it.
type removal struct {
	// Webhook has only the settings that choose events.
	Webhook settings.Webhook `json:"webhook"`
	// Through is the end of the log at the time.
	Through int64 `json:"through"`
}

var removals = store.Table[removal]{Kind: "delivery_removal"}

// RecordRemovals notes the webhooks that an edit removes, in its transaction.
func RecordRemovals(tx *store.Tx, before, after *settings.Environment) error {
	for _, hook := range before.Webhooks {
		if after.Webhook(hook.ID) != nil {
			continue
		}
		r := removal{Through: tx.Head(before.ID).Last, Webhook: settings.Webhook{
			ID: hook.ID, Destination: hook.Destination, Pauses: hook.Pauses, Format: hook.Format,
			Events: hook.Events, Filter: hook.Filter, Regions: hook.Regions, OutsideRegions: hook.OutsideRegions, Enrich: hook.Enrich,
		}}
		if err := removals.Put(tx, before.ID, strconv.FormatInt(hook.Destination, 10), r, time.Time{}); err != nil {
			return err
		}
	}
	return nil
}

// untriedOf is [Log.Untried] for a webhook that may have been removed.
func (l *Log) untriedOf(ctx context.Context, env *settings.Environment, to *target, within Span, limit int) (seqs []int64, unsearched int64, err error) {
	if to.hook != nil {
		return l.Untried(ctx, env, to.hook, within, limit)
	}
	r, found, err := removals.Get(ctx, l.store, env.ID, strconv.FormatInt(to.ID, 10))
	if !found {
		return nil, 0, err
	}
	return l.Untried(ctx, env, &r.Webhook, Span{within.After, min(within.Through, r.Through)}, limit)
}
