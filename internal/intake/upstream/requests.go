package upstream

import (
	"context"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/backfill"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// A pass reaches back before the start of the last, for a clock that differs and
// for rows that are listed late. Now and then it reaches much further.
const (
	nearOverlap = 15 * time.Minute
	farOverlap  = 7 * settings.Day
	farEvery    = time.Hour
)

// requestCheckpoint is how far the polling of requests has got.
type requestCheckpoint struct {
	// URL and Env say which list the rest is about.
	URL string `json:"url"`
	Env string `json:"env"`
	// First is when the first pass began. States before it are history.
	First time.Time `json:"first"`
	// Through is when the last complete pass began.
	Through time.Time `json:"through,omitzero"`
}

var requestCheckpoints = store.Table[requestCheckpoint]{Kind: "poll"}

const requestCheckpointKey = "requests"

// pollRequests stores the states that the log lacks. A pass that is cut short
// leaves the checkpoint where it was, and the next finds its pages known.
func (p *poll) pollRequests(ctx context.Context) error {
	began := p.Store.Now().UTC().Truncate(time.Second) // as coarse as Nametag's times may be
	id, err := nametagEnv(ctx, p, p.source)
	if err != nil {
		return err
	}
	cp, _, err := requestCheckpoints.Get(ctx, p.Store, p.envID, requestCheckpointKey)
	if err != nil {
		return err
	}
	save := func(tx *store.Tx) error {
		return requestCheckpoints.Put(tx, p.envID, requestCheckpointKey, cp, time.Time{})
	}
	if cp.URL != p.api().url || cp.Env != id {
		cp = requestCheckpoint{URL: p.api().url, Env: id, First: began}
		if err := p.update(ctx, save); err != nil {
			return err
		}
	}
	l, far := listing{Env: id, Since: cp.Through.Add(-nearOverlap)}, time.Since(p.lookedFarBack) >= farEvery
	if far {
		l.Since = cp.Through.Add(-farOverlap)
	}
	for !l.Done {
		if err := p.storeRequestPage(ctx, &l, cp); err != nil {
			return err
		}
	}
	if far {
		p.lookedFarBack = time.Now()
	}
	if began.Sub(cp.Through).Abs() < saveEvery {
		return nil
	}
	cp.Through = began
	return p.update(ctx, save)
}

func (p *poll) storeRequestPage(ctx context.Context, l *listing, cp requestCheckpoint) error {
	env, err := p.environment(ctx)
	if err != nil {
		return err
	}
	l.Since = later(l.Since, p.Store.Now().Add(-env.Retention.Events.Std()))
	items, unfit, err := l.next(ctx, p)
	if err != nil {
		return err
	}
	if unfit > 0 {
		p.Log.Warn("listed requests are skipped, since they have no id or exceed an event's limits", "env", p.envID, "requests", unfit)
	}
	for i := range items {
		at := items[i].Fields.Time
		items[i].History = at.Before(cp.First) && (!at.IsZero() || cp.Through.IsZero())
	}
	b := backfill.Batch{Store: p.Store, Metrics: p.Metrics, Env: env, Via: event.ViaPoll}
	_, err = storeListed(ctx, p, &b, items, func(tx *store.Tx, _ backfill.Counts) error { return tx.Fence(p.lease) })
	return err
}

// storeListed stores those of the listed states that the log lacks, oldest first.
func storeListed(ctx context.Context, from getter, b *backfill.Batch, items []backfill.Item, hook backfill.Hook) (backfill.Counts, error) {
	items, err := b.Missing(ctx, items)
	if err != nil {
		return backfill.Counts{}, err
	}
	for i := range items {
		if err := addDetails(ctx, from, &items[i]); err != nil {
			return backfill.Counts{}, err
		}
	}
	slices.SortStableFunc(items, func(a, b backfill.Item) int { return a.Fields.Time.Compare(b.Fields.Time) })
	return b.Commit(ctx, items, hook)
}

// addDetails asks for a rejected request by itself if its row lacks the details,
// which may be all that names the account. If they cannot be had the row stays as
// it is, since a fraud must not wait; but a request to slow down is heeded.
func addDetails(ctx context.Context, from getter, item *backfill.Item) error {
	hasDetails := func(item *backfill.Item) bool {
		return jsondoc.Of(item.Body).Root().Get("request", "details").Kind() == jsondoc.Object
	}
	row := &item.Fields
	if !rule.IsRejection(row.Request.Status) || hasDetails(item) || !isSegment(row.RequestID) {
		return nil
	}
	reply, err := from.get(ctx, requestPath(row.RequestID))
	if ReasonOf(err) == RateLimited {
		return err
	}
	whole, ok := listedItem(reply)
	if ok && hasDetails(&whole) && whole.Fields.RequestID == row.RequestID && whole.Fields.Request.Status == row.Request.Status {
		item.Body, item.Fields = whole.Body, whole.Fields
	}
	return ctx.Err()
}
