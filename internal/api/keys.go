package api

import (
	"context"
	"net/http"
	"reflect"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

type keyList struct {
	Keys   []admin.Key `json:"apikeys"`
	Cursor string      `json:"cursor,omitzero"`
}

func (s *server) keyRoutes() {
	route(s, operation{
		ID: "listKeys", Method: http.MethodGet, Path: "/api/apikeys", Role: settings.Owner,
		Summary: "List the API keys that reach no further than the caller's",
	}, func(ctx context.Context, c call[admin.Paging]) (list keyList, err error) {
		if list.Keys, err = s.Admin.Keys(ctx, c.Caller); err != nil {
			return list, err
		}
		list.Keys, list.Cursor, err = newestFirst(list.Keys, c.query, func(k admin.Key) (time.Time, string) { return k.CreatedAt, k.ID })
		return list, err
	})
	route(s, operation{
		ID: "createKey", Method: http.MethodPost, Path: "/api/apikeys", Role: settings.Owner,
		Summary: "Create an API key; its text is shown only here", Request: reflect.TypeFor[admin.KeySettings](), Status: http.StatusCreated,
	}, func(ctx context.Context, c call[none]) (admin.NewKey, error) {
		chosen := admin.KeySettings{Enabled: true, Role: settings.Limited}
		if err := settings.Decode(c.body, &chosen); err != nil {
			return admin.NewKey{}, err
		}
		return s.Admin.CreateKey(ctx, c.Caller, chosen)
	})
	route(s, operation{
		ID: "getKey", Method: http.MethodGet, Path: "/api/apikeys/{id}", Role: settings.Owner,
		Summary: "Read an API key's settings",
	}, func(ctx context.Context, c call[none]) (admin.Key, error) {
		return s.Admin.Key(ctx, c.Caller, c.id)
	})
	route(s, operation{
		ID: "updateKey", Method: http.MethodPatch, Path: "/api/apikeys/{id}", Role: settings.Owner,
		Summary: "Change an API key", Request: reflect.TypeFor[admin.KeySettings](), Status: http.StatusNoContent,
	}, func(ctx context.Context, c call[none]) (none, error) {
		return none{}, s.Admin.EditKey(ctx, c.Caller, c.id, func(k *admin.KeySettings) error { return settings.Decode(c.body, k) })
	})
	route(s, operation{
		ID: "deleteKey", Method: http.MethodDelete, Path: "/api/apikeys/{id}", Role: settings.Owner,
		Summary: "Delete an API key", Status: http.StatusNoContent,
	}, func(ctx context.Context, c call[none]) (none, error) {
		return none{}, s.Admin.DeleteKey(ctx, c.Caller, c.id)
	})
}
