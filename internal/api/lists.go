package api

import (
	"cmp"
	"context"
	"net/http"
	"reflect"
	"sync"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// maxListBody leaves room for a million long email addresses.
const maxListBody = 128 << 20

func (s *server) listRoutes() {
	const path = "/api/envs/{env}/lists/{name}"
	route(s, operation{
		ID: "listLists", Method: http.MethodGet, Path: "/api/envs/{env}/lists", Role: settings.Admin,
		Summary: "Describe the lists that other systems keep",
	}, func(ctx context.Context, c call[none]) (admin.ListSummaries, error) {
		return s.Admin.Lists(ctx, c.Caller, c.env)
	})
	route(s, operation{
		ID: "getList", Method: http.MethodGet, Path: path, Role: settings.Admin,
		Summary: "Read a list's entries, which is audited",
	}, func(ctx context.Context, c call[admin.Paging]) (admin.ListPage, error) {
		return s.Admin.ListEntries(ctx, c.Caller, c.env, c.name, c.query)
	})
	uploads := &keyedMutex{}
	routeListWrite(s, uploads, operation{
		ID: "replaceList", Method: http.MethodPut, Path: path,
		Summary: "Replace all of a list's entries at once; a key for the list may too",
	}, s.Admin.ReplaceList)
	routeListWrite(s, uploads, operation{
		ID: "updateList", Method: http.MethodPatch, Path: path,
		Summary: "Add and remove a list's entries; a key for the list may too",
	}, s.Admin.PatchList)
}

// routeListWrite is routeJSON for what a key for lists may do, with a larger body.
// An environment's large bodies are read one at a time, to bound their memory.
func routeListWrite[Request any](s *server, uploads *keyedMutex, op operation, write func(context.Context, admin.Caller, string, string, Request) error) {
	op.Role, op.Status, op.Request = settings.Admin, http.StatusNoContent, reflect.TypeFor[Request]()
	serve := func(w http.ResponseWriter, r *http.Request) error {
		env, name := r.PathValue("env"), r.PathValue("name")
		c, err := s.authenticate(r)
		if err != nil {
			return err
		}
		if err := cmp.Or(c.NeedToWriteList(env, name), decodeQuery(r.URL.RawQuery, &none{})); err != nil {
			return err
		}
		if r.ContentLength < 0 || r.ContentLength > maxBody {
			release, err := uploads.lock(r.Context(), env)
			if err != nil {
				return err
			}
			defer release()
		}
		body, err := readBody(w, r, maxListBody)
		if err != nil {
			return err
		}
		var request Request
		if err := settings.Decode(body, &request); err != nil {
			return err
		}
		return write(r.Context(), c, env, name, request)
	}
	s.handle(op, func(w http.ResponseWriter, r *http.Request) {
		if err := serve(w, r); err != nil {
			s.fail(w, r, err)
			return
		}
		w.WriteHeader(op.Status)
	})
}

// keyedMutex is one lock for each key. The zero value is ready.
type keyedMutex struct {
	held sync.Map // key → chan struct{}, closed on release
}

func (m *keyedMutex) lock(ctx context.Context, key string) (release func(), err error) {
	own := make(chan struct{})
	for {
		other, busy := m.held.LoadOrStore(key, own)
		if !busy {
			return func() { m.held.Delete(key); close(own) }, nil
		}
		select {
		case <-other.(chan struct{}):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}
