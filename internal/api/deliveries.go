package api

import (
	"context"
	"net/http"
	"reflect"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// recentDeliveries is the delivery log under the name that Nametag gives it.
type recentDeliveries struct {
	Deliveries []history.Delivery `json:"webhooks"`
	Cursor     string             `json:"cursor,omitzero"`
}

func (s *server) deliveryRoutes() {
	route(s, operation{
		ID: "listRecentDeliveries", Method: http.MethodGet, Path: "/api/envs/{env}/webhooks", Role: settings.User,
		Summary: "List the 50 most recent deliveries, as Nametag does",
	}, func(ctx context.Context, c call[admin.DeliveryQuery]) (recentDeliveries, error) {
		page, err := s.Admin.Deliveries(ctx, c.Caller, c.env, c.query)
		return recentDeliveries(page), err
	})
	route(s, operation{
		ID: "listDeliveries", Method: http.MethodGet, Path: "/api/envs/{env}/deliveries", Role: settings.User,
		Summary: "List deliveries, newest first",
	}, func(ctx context.Context, c call[admin.DeliveryQuery]) (history.Page, error) {
		return s.Admin.Deliveries(ctx, c.Caller, c.env, c.query)
	})
	route(s, operation{
		ID: "getDelivery", Method: http.MethodGet, Path: "/api/envs/{env}/deliveries/{id}", Role: settings.User,
		Summary: "Read one delivery, with its attempts",
	}, func(ctx context.Context, c call[privacyQuery]) (history.Delivery, error) {
		return s.Admin.Delivery(ctx, c.Caller, c.env, c.id, c.query.Privacy)
	})
	route(s, operation{
		ID: "retryDelivery", Method: http.MethodPost, Path: "/api/envs/{env}/deliveries/{id}/retry", Role: settings.Admin,
		Summary: "Send a delivery again, whatever its state", Status: http.StatusAccepted,
	}, func(ctx context.Context, c call[none]) (none, error) {
		return none{}, s.Admin.Retry(ctx, c.Caller, c.env, c.id)
	})
	routeJSON(s, operation{
		ID: "replayWebhook", Method: http.MethodPost, Path: "/api/envs/{env}/webhooks/{id}/replay", Role: settings.Admin,
		Summary: "Send a webhook every matching event of a period; by default, of all time", Optional: true, Status: http.StatusAccepted,
	}, func(ctx context.Context, c call[none], period admin.Period) (none, error) {
		return none{}, s.Admin.Replay(ctx, c.Caller, c.env, c.id, period)
	})
	route(s, operation{
		ID: "testWebhook", Method: http.MethodPost, Path: "/api/envs/{env}/webhooks/{id}/test", Role: settings.Admin,
		Summary: "Send a marked sample, and wait for the reply",
	}, func(ctx context.Context, c call[none]) (history.Delivery, error) {
		return s.Admin.TestWebhook(ctx, c.Caller, c.env, c.id)
	})
	route(s, operation{
		ID: "previewWebhook", Method: http.MethodPost, Path: "/api/envs/{env}/webhooks/{id}/preview", Role: settings.Admin,
		Summary: "Show what a webhook would be sent for an event, and send nothing", Request: reflect.TypeFor[jsontext.Value](),
	}, func(ctx context.Context, c call[none]) (history.Preview, error) {
		return s.Admin.Preview(ctx, c.Caller, c.env, c.id, c.body)
	})
}
