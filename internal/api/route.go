package api

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"net/http"
	"reflect"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// maxBody leaves room for a configuration with long lists and many certificates.
const maxBody = 4 << 20

// operation describes a route.
type operation struct {
	ID, Method, Path, Summary string
	// Role is the least that may call it; empty if it takes no key.
	Role settings.Role
	// Status is that of a success; zero means 200.
	Status int
	// Query, Request and Reply are the types of the parameters and bodies, if any.
	Query, Request, Reply reflect.Type
	// Optional tells that the request's body may be left out.
	Optional bool
	// Versioned names what the ETag of a GET, or the If-Match of a write, is about.
	Versioned admin.Resource
}

// handle routes an operation to a handler, and documents it.
func (s *server) handle(op operation, handler http.HandlerFunc) {
	s.mux.HandleFunc(op.Method+" "+op.Path, handler)
	s.operations = append(s.operations, op)
}

// none is the type of a query, or of a reply, that a route does not have.
type none struct{}

// call is an authenticated request, with its query and its path's parameters.
type call[Query any] struct {
	admin.Caller
	env, id, name string
	query         Query
	body          []byte
}

// route serves an operation that takes a key, and answers with JSON or nothing.
func route[Query, Reply any](s *server, op operation, act func(context.Context, call[Query]) (Reply, error)) {
	op.Query = reflect.TypeFor[Query]()
	if reply := reflect.TypeFor[Reply](); reply != reflect.TypeFor[none]() {
		op.Reply = reply
	}
	s.handle(op, func(w http.ResponseWriter, r *http.Request) {
		c, err := accept[Query](s, op, w, r)
		if err != nil {
			s.fail(w, r, err)
			return
		}
		switch reply, err := act(r.Context(), c); {
		case err != nil:
			s.fail(w, r, err)
		case op.Status == http.StatusNoContent:
			w.WriteHeader(op.Status)
		default:
			s.reply(w, cmp.Or(op.Status, http.StatusOK), reply)
		}
	})
}

// accept reads a request. Package admin checks every permission itself; the
// check here only spares reading the body of a caller who would be refused.
func accept[Query any](s *server, op operation, w http.ResponseWriter, r *http.Request) (c call[Query], err error) {
	if c.Caller, err = s.authenticate(r); err != nil {
		return c, err
	}
	if c.env, c.id, c.name = r.PathValue("env"), r.PathValue("id"), r.PathValue("name"); c.env != "" {
		err = c.Need(op.Role, c.env)
	} else {
		err = c.NeedRole(op.Role)
	}
	if err == nil {
		err = decodeQuery(r.URL.RawQuery, &c.query)
	}
	if err == nil && op.Versioned != "" {
		err = s.tagOrGuard(w, r, op, &c.Caller)
	}
	if err == nil && op.Request != nil {
		c.body, err = readBody(w, r, maxBody)
	}
	if op.Optional && len(bytes.TrimSpace(c.body)) == 0 {
		c.body = []byte("{}")
	}
	return c, err
}

func readBody(w http.ResponseWriter, r *http.Request, limit int64) ([]byte, error) {
	if encoding := r.Header.Get("Content-Encoding"); encoding != "" && encoding != "identity" {
		return nil, problem.New(http.StatusUnsupportedMediaType, "only events may be compressed; send this body without a Content-Encoding")
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, limit))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return nil, problem.TooLarge("the body is larger than %d MiB; send less at once", limit>>20)
	}
	if err != nil {
		return nil, problem.Invalid("", "the body did not arrive whole; send it again")
	}
	return body, nil
}

// routeJSON is route for an operation whose body is decoded into a Request, and
// which takes no query.
func routeJSON[Request, Reply any](s *server, op operation, act func(context.Context, call[none], Request) (Reply, error)) {
	op.Request = reflect.TypeFor[Request]()
	route(s, op, func(ctx context.Context, c call[none]) (reply Reply, err error) {
		var request Request
		if err := settings.Decode(c.body, &request); err != nil {
			return reply, err
		}
		return act(ctx, c, request)
	})
}
