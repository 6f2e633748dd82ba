package erasure

import (
	"context"
	"maps"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Report says what an erasure did, and what is left for the operator to do.
type Report struct {
	Events int         `json:"events" doc:"How many events were erased. One that had been already is not counted."`
	SentTo []Recipient `json:"sent_to" doc:"The destinations that were sent any of the person's events. Lanyard cannot expunge them."`
}

// Recipient is a webhook that was sent some of a person's events. A failed
// attempt counts, since the destination may have kept what it was sent.
type Recipient struct {
	WebhookID string           `json:"webhook_id"`
	Privacy   settings.Profile `json:"privacy" enum:"full,pseudonymous,minimal" doc:"The most revealing profile that it was sent."`
	Events    int              `json:"events"`
}

// recipients lists the webhooks, removed ones too, that were sent any of the events.
func (s *Service) recipients(ctx context.Context, env string, seqs []int64) ([]Recipient, error) {
	destinations, err := s.store.Destinations(ctx, env)
	if err != nil {
		return nil, err
	}
	webhooks := map[int64]string{}
	for _, d := range destinations {
		webhooks[d.ID] = d.WebhookID
	}
	sent := map[string]Recipient{}
	for chunk := range slices.Chunk(seqs, batchSize) {
		deliveries, err := s.store.DeliveriesOf(ctx, env, chunk)
		if err != nil {
			return nil, err
		}
		for _, d := range deliveries {
			if d.Sent == "" {
				continue
			}
			r := sent[webhooks[d.Destination]]
			r.WebhookID, r.Events = webhooks[d.Destination], r.Events+1
			if d.Sent.Exceeds(r.Privacy) {
				r.Privacy = d.Sent
			}
			sent[r.WebhookID] = r
		}
	}
	list := make([]Recipient, 0, len(sent))
	for _, id := range slices.Sorted(maps.Keys(sent)) {
		list = append(list, sent[id])
	}
	return list, nil
}
