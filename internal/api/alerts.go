package api

import (
	"context"
	"net/http"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func (s *server) alertRoutes() {
	route(s, operation{
		ID: "listAlerts", Method: http.MethodGet, Path: "/api/envs/{env}/alerts", Role: settings.User,
		Summary: "List alerts with their status, newest first",
	}, func(ctx context.Context, c call[admin.AlertQuery]) (admin.AlertPage, error) {
		return s.Admin.Alerts(ctx, c.Caller, c.env, c.query)
	})
	route(s, operation{
		ID: "getAlert", Method: http.MethodGet, Path: "/api/envs/{env}/alerts/{id}", Role: settings.User,
		Summary: "Read one alert",
	}, func(ctx context.Context, c call[privacyQuery]) (admin.Alert, error) {
		return s.Admin.Alert(ctx, c.Caller, c.env, c.id, c.query.Privacy)
	})
	routeJSON(s, operation{
		ID: "updateAlert", Method: http.MethodPatch, Path: "/api/envs/{env}/alerts/{id}", Role: settings.Responder,
		Summary: "Set an alert's status, and add a note", Status: http.StatusNoContent,
	}, func(ctx context.Context, c call[none], change admin.AlertChange) (none, error) {
		return none{}, s.Admin.UpdateAlert(ctx, c.Caller, c.env, c.id, change)
	})
}
