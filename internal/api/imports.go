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

func (s *server) importRoutes() {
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
