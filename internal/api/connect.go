package api

import (
	"context"
	"net/http"
	"reflect"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/intake/backfill"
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
	s.handle(operation{
		ID: "importEvents", Method: http.MethodPost, Path: "/api/envs/{env}/imports", Role: settings.Admin,
		Summary: "Import history: one event, an array or JSON Lines; an event may be wrapped as {received_at, body}",
		Request: reflect.TypeFor[jsontext.Value](), Reply: reflect.TypeFor[backfill.Counts](),
	}, s.importEvents)
	routeJSON(s, operation{
		ID: "importFromNametag", Method: http.MethodPost, Path: "/api/envs/{env}/imports/nametag", Role: settings.Admin,
		Summary: "Import one page of Nametag's requests and audit records; repeat with the cursor until there is none",
	}, func(ctx context.Context, c call[none], request admin.NametagImport) (upstream.ImportStep, error) {
		return s.Admin.ImportFromNametag(ctx, c.Caller, c.env, request)
	})
}

func (s *server) importEvents(w http.ResponseWriter, r *http.Request) {
	var counts backfill.Counts
	caller, err := s.authenticate(r)
	if err == nil {
		counts, err = s.Admin.Import(r.Context(), caller, r.PathValue("env"), intakeRequest(r))
	}
	if err != nil {
		s.refuseUpload(w, r, err)
		return
	}
	s.reply(w, http.StatusOK, counts)
}
