package api

import (
	"context"
	"net/http"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/intake"
	"github.com/lanyard-gateway/lanyard/internal/privacy/drift"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

type privacyQuery struct {
	Privacy settings.Profile `query:"privacy" enum:"full,pseudonymous,minimal" doc:"As on the list."`
}

type tokenRequest struct {
	Value string `json:"value" doc:"An email address, a phone number, a document number or an external id."`
}

type pathList struct {
	Paths []drift.Path `json:"paths"`
}

type refusalList struct {
	Refusals []intake.Refusal `json:"refusals"`
}

func (s *server) eventRoutes() {
	route(s, operation{
		ID: "listEvents", Method: http.MethodGet, Path: "/api/envs/{env}/events", Role: settings.User,
		Summary: "List events, newest first",
	}, func(ctx context.Context, c call[admin.EventQuery]) (admin.EventPage, error) {
		return s.Admin.Events(ctx, c.Caller, c.env, c.query)
	})
	route(s, operation{
		ID: "getEvent", Method: http.MethodGet, Path: "/api/envs/{env}/events/{id}", Role: settings.User,
		Summary: "Read one event",
	}, func(ctx context.Context, c call[privacyQuery]) (admin.Event, error) {
		return s.Admin.Event(ctx, c.Caller, c.env, c.id, c.query.Privacy)
	})
	route(s, operation{
		ID: "listRefusals", Method: http.MethodGet, Path: "/api/envs/{env}/refusals", Role: settings.User,
		Summary: "List the requests that this node's intake turned away last",
	}, func(ctx context.Context, c call[none]) (refusalList, error) {
		refusals, err := s.Admin.Refusals(ctx, c.Caller, c.env)
		return refusalList{refusals}, err
	})
	route(s, operation{
		ID: "listUnknownPaths", Method: http.MethodGet, Path: "/api/envs/{env}/unknown-paths", Role: settings.Admin,
		Summary: "List the fields that the reduced profiles drop because Lanyard does not know them",
	}, func(ctx context.Context, c call[none]) (pathList, error) {
		paths, err := s.Admin.UnknownPaths(ctx, c.Caller, c.env)
		return pathList{paths}, err
	})
	routeJSON(s, operation{
		ID: "createToken", Method: http.MethodPost, Path: "/api/envs/{env}/tokens", Role: settings.Admin,
		Summary: "Look up the token that stands for a value, which is audited",
	}, func(ctx context.Context, c call[none], request tokenRequest) (admin.Token, error) {
		return s.Admin.Token(ctx, c.Caller, c.env, request.Value)
	})
}
