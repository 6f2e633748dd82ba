package api

import (
	"context"
	"net/http"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/privacy/erasure"
	"github.com/lanyard-gateway/lanyard/internal/privacy/export"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

type holdList struct {
	Holds  []admin.Hold `json:"holds"`
	Cursor string       `json:"cursor,omitzero"`
}

func (s *server) privacyRoutes() {
	routeJSON(s, operation{
		ID: "exportPerson", Method: http.MethodPost, Path: "/api/envs/{env}/exports", Role: settings.Admin,
		Summary: "Export all that is stored about a person, and where it went, which is audited",
	}, func(ctx context.Context, c call[none], who person.Target) (export.Export, error) {
		return s.Admin.Export(ctx, c.Caller, c.env, who)
	})
	routeJSON(s, operation{
		ID: "erase", Method: http.MethodPost, Path: "/api/envs/{env}/erasures", Role: settings.Admin,
		Summary: "Erase a person, and say which destinations got their data",
	}, func(ctx context.Context, c call[none], request admin.ErasureRequest) (erasure.Receipt, error) {
		return s.Admin.Erase(ctx, c.Caller, c.env, request)
	})
	route(s, operation{
		ID: "getErasure", Method: http.MethodGet, Path: "/api/envs/{env}/erasures/{id}", Role: settings.Admin,
		Summary: "Read the receipt of an erasure",
	}, func(ctx context.Context, c call[none]) (erasure.Receipt, error) {
		return s.Admin.Receipt(ctx, c.Caller, c.env, c.id)
	})
	routeJSON(s, operation{
		ID: "createHold", Method: http.MethodPost, Path: "/api/envs/{env}/holds", Role: settings.Admin,
		Summary: "Keep a person's events from retention and erasure", Status: http.StatusCreated,
	}, func(ctx context.Context, c call[none], request admin.HoldRequest) (admin.NewHold, error) {
		return s.Admin.PlaceHold(ctx, c.Caller, c.env, request)
	})
	route(s, operation{
		ID: "listHolds", Method: http.MethodGet, Path: "/api/envs/{env}/holds", Role: settings.Admin,
		Summary: "List the holds in force, newest first, which is audited",
	}, func(ctx context.Context, c call[admin.Paging]) (list holdList, err error) {
		if list.Holds, err = s.Admin.Holds(ctx, c.Caller, c.env); err != nil {
			return list, err
		}
		list.Holds, list.Cursor, err = newestFirst(list.Holds, c.query, func(h admin.Hold) (time.Time, string) { return h.CreatedAt, h.ID })
		return list, err
	})
	route(s, operation{
		ID: "deleteHold", Method: http.MethodDelete, Path: "/api/envs/{env}/holds/{id}", Role: settings.Admin,
		Summary: "End a hold; what it put off then happens", Status: http.StatusNoContent,
	}, func(ctx context.Context, c call[none]) (none, error) {
		return none{}, s.Admin.EndHold(ctx, c.Caller, c.env, c.id)
	})
}
