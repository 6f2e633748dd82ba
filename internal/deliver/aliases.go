package deliver

import (
	"context"

	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/deliver/send"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// The delivery log's types, for callers that have yet to import history.
type (
	Delivery = history.Delivery
	Attempt  = history.Attempt
	Page     = history.Page
	Query    = history.Query
	View     = history.View
	Preview  = history.Preview
)

// The states of a delivery.
const (
	StatePending   = history.StatePending
	StateDelivered = history.StateDelivered
	StateFailed    = history.StateFailed
)

// List is [history.Log.List].
func (s *Service) List(ctx context.Context, env string, q Query, view View) (Page, error) {
	return s.history.List(ctx, env, q, view)
}

// Get is [history.Log.Get].
func (s *Service) Get(ctx context.Context, env, id string, view View) (Delivery, error) {
	return s.history.Get(ctx, env, id, view)
}

// Check is [send.Check].
func Check(hook *settings.Webhook, guard *egress.Guard) error { return send.Check(hook, guard) }
