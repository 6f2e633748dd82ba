package history

import (
	"context"
	"iter"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/deliver/send"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Receipt says that an event left for a webhook.
type Receipt struct {
	Seq     int64
	Webhook string
	// Revision has the settings that it left under.
	Revision *send.Revision
	Privacy  settings.Profile
}

// Receipts returns a receipt for each attempt in which one of the events left,
// to removed webhooks too.
func (l *Log) Receipts(ctx context.Context, envID string, seqs []int64) ([]Receipt, error) {
	env, targets, err := l.targets(ctx, envID)
	if err != nil {
		return nil, err
	}
	names := map[int64]string{}
	for _, to := range targets {
		names[to.ID] = to.WebhookID
	}
	const rowsAtOnce = 500
	p := l.newPresenter(env, View{})
	var all []Receipt
	for chunk := range slices.Chunk(seqs, rowsAtOnce) {
		rows, err := l.store.DeliveriesOf(ctx, envID, chunk)
		if err != nil {
			return nil, err
		}
		var ids []int64
		for _, row := range rows {
			ids = append(ids, row.Attempts...)
		}
		slices.Sort(ids)
		attempts, err := p.attempts(ctx, slices.Compact(ids))
		if err != nil {
			return nil, err
		}
		for _, row := range rows {
			for id, profile := range departures(row, attempts) {
				v, err := p.pastRevision(ctx, id)
				if err != nil {
					return nil, err
				}
				all = append(all, Receipt{Seq: row.Seq, Webhook: names[row.Destination], Revision: v, Privacy: profile})
			}
		}
	}
	return all, nil
}

// departures yields the revision and the profile of each attempt in which a
// delivery's event left. For those of the first release, the row's own stand in.
func departures(row store.Delivery, attempts map[int64]*storedAttempt) iter.Seq2[send.Digest, settings.Profile] {
	return func(yield func(send.Digest, settings.Profile) bool) {
		last, _, tried := send.ReadNote(row.Note)
		unknown := true
		for _, id := range row.Attempts {
			if a := attempts[id]; a != nil && len(a.Revision) == len(last) {
				profile := a.profileOf(row.Seq)
				if unknown = unknown && profile != row.Sent; !yield(send.Digest(a.Revision), profile) {
					return
				}
			}
		}
		if unknown && tried && row.Sent != "" {
			yield(last, row.Sent)
		}
	}
}
