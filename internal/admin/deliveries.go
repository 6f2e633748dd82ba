package admin

import (
	"context"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// DeliveryQuery selects the deliveries that meet all of its conditions.
type DeliveryQuery struct {
	Webhook string           `query:"webhook" doc:"Only deliveries to the webhook with this id."`
	State   string           `query:"state" enum:"pending,delivered,failed"`
	Event   string           `query:"event" doc:"Only deliveries of the event with this id."`
	Privacy settings.Profile `query:"privacy" enum:"full,pseudonymous,minimal" doc:"The most to show. Default: all that the role may see. Only full shows replies, and is audited."`
	Paging
}

// Deliveries returns a page of the delivery log, newest first.
func (s *Service) Deliveries(ctx context.Context, c Caller, env string, q DeliveryQuery) (history.Page, error) {
	view, err := s.view(ctx, c, env, q.Privacy)
	if err != nil {
		return history.Page{}, err
	}
	count, err := q.Size(DefaultCount)
	if err != nil {
		return history.Page{}, err
	}
	page, err := s.cfg.Deliver.History().List(ctx, env, history.Query{Webhook: q.Webhook, Event: q.Event, State: q.State, Cursor: q.Cursor, Count: count}, view)
	if err == nil {
		err = s.recordDeliveriesRead(ctx, c, env, page.Deliveries...)
	}
	if err != nil {
		return history.Page{}, err
	}
	return page, nil
}

// Delivery returns one delivery, by default with all that the caller may see.
func (s *Service) Delivery(ctx context.Context, c Caller, env, id string, asked settings.Profile) (history.Delivery, error) {
	view, err := s.view(ctx, c, env, asked)
	if err != nil {
		return history.Delivery{}, err
	}
	delivery, err := s.cfg.Deliver.History().Get(ctx, env, id, view)
	if err == nil {
		err = s.recordDeliveriesRead(ctx, c, env, delivery)
	}
	if err != nil {
		return history.Delivery{}, err
	}
	return delivery, nil
}

// view counts a reply as personal data, since it may echo what was sent.
func (s *Service) view(ctx context.Context, c Caller, env string, asked settings.Profile) (history.View, error) {
	profile, err := s.openForReading(ctx, c, env, asked, c.maxProfile())
	return history.View{Ceiling: profile, Replies: profile == settings.Full}, err
}

func (s *Service) recordDeliveriesRead(ctx context.Context, c Caller, env string, deliveries ...history.Delivery) error {
	var personal []string
	for _, d := range deliveries {
		if d.Personal {
			personal = append(personal, d.EventID)
		}
	}
	return s.recordRead(ctx, c, env, "deliveries", personal)
}

// sendDetail is the detail of the record of a retry, a replay or a test.
type sendDetail struct {
	Webhook  string `json:"webhook"`
	Delivery string `json:"delivery,omitzero"`
	Event    string `json:"event,omitzero"`
	Period
}

// Retry sends a delivery again, whatever its state.
func (s *Service) Retry(ctx context.Context, c Caller, env, id string) error {
	if _, err := s.open(ctx, c, settings.Admin, env); err != nil {
		return err
	}
	return s.cfg.Deliver.Retry(ctx, env, id, func(tx *store.Tx, webhook, eventID string) error {
		return s.record(tx, c, env, audit.DeliveryRetried, sendDetail{Webhook: webhook, Delivery: id, Event: eventID})
	})
}

// Replay sends a webhook every matching event of a period.
func (s *Service) Replay(ctx context.Context, c Caller, env, webhook string, period Period) error {
	if _, _, err := s.openWebhook(ctx, c, env, webhook); err != nil {
		return err
	}
	if err := period.check(); err != nil {
		return err
	}
	return s.cfg.Deliver.Replay(ctx, env, webhook, period.Start, period.End, func(tx *store.Tx) error {
		return s.record(tx, c, env, audit.WebhookReplayed, sendDetail{Webhook: webhook, Period: period})
	})
}

// Replayable counts the stored events of a period whose types a webhook takes.
func (s *Service) Replayable(ctx context.Context, c Caller, env, webhook string, period Period) (int64, error) {
	if _, _, err := s.openWebhook(ctx, c, env, webhook); err != nil {
		return 0, err
	}
	return s.cfg.Deliver.Replayable(ctx, env, webhook, period.Start, period.End)
}

// TestWebhook sends a marked sample, also to a webhook that is off, and waits
// for the reply.
func (s *Service) TestWebhook(ctx context.Context, c Caller, env, webhook string) (history.Delivery, error) {
	_, _, err := s.openWebhook(ctx, c, env, webhook)
	if err == nil {
		err = s.recordAction(ctx, c, env, audit.WebhookTested, sendDetail{Webhook: webhook})
	}
	if err != nil {
		return history.Delivery{}, err
	}
	return s.cfg.Deliver.Test(ctx, env, webhook)
}

// Preview returns what a webhook would be sent for an event, and sends nothing.
func (s *Service) Preview(ctx context.Context, c Caller, env, webhook string, body []byte) (history.Preview, error) {
	stored, hook, err := s.openWebhook(ctx, c, env, webhook)
	if err != nil {
		return history.Preview{}, err
	}
	return s.cfg.Deliver.Preview(ctx, stored, hook, body)
}

func (s *Service) openWebhook(ctx context.Context, c Caller, env, id string) (*settings.Environment, *settings.Webhook, error) {
	stored, err := s.open(ctx, c, settings.Admin, env)
	if err != nil {
		return nil, nil, err
	}
	i, err := webhookIndex(stored, id)
	if err != nil {
		return nil, nil, err
	}
	return stored, &stored.Webhooks[i], nil
}
