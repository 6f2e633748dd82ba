package api

import (
	"context"
	"net/http"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/intake/upstream"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func (s *server) connectRoutes() {
	routeJSON(s, operation{
		ID: "connect", Method: http.MethodPost, Path: "/api/envs/{env}/connect", Role: settings.Admin, Optional: true,
		Summary: "Register the logging and the recovery webhook in Nametag, or bring them up to date",
	}, func(ctx context.Context, c call[none], request admin.ConnectRequest) (admin.Connection, error) {
		return s.Admin.Connect(ctx, c.Caller, c.env, request)
	})
	route(s, operation{
		ID: "checkConnection", Method: http.MethodGet, Path: "/api/envs/{env}/connect/check", Role: settings.Admin,
		Summary: "Read Nametag's recent deliveries, and say which signature scheme fits the secret",
	}, func(ctx context.Context, c call[none]) (upstream.Check, error) {
		return s.Admin.CheckConnection(ctx, c.Caller, c.env)
	})
	route(s, operation{
		ID: "getStatus", Method: http.MethodGet, Path: "/api/envs/{env}/status", Role: settings.Admin,
		Summary: "Read the last event, the use of the source's credentials, refusals, webhooks' health, polls and warnings",
	}, func(ctx context.Context, c call[none]) (admin.Status, error) {
		return s.Admin.Status(ctx, c.Caller, c.env)
	})
}
