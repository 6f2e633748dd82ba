// Package api is Lanyard's HTTP interface: /api, /hooks, /metrics, /healthz and
// /openapi.json.
//
// It is a thin face. Package admin decides who may do what, and package intake
// takes events in; this one only reads requests and writes replies. Routing and
// documenting are one step, so no route can be missing from the OpenAPI document.
package api

import (
	"log/slog"
	"net/http"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/intake"
	"github.com/lanyard-gateway/lanyard/internal/metrics"
	"github.com/lanyard-gateway/lanyard/internal/problem"
)

// Config holds what the API needs.
type Config struct {
	Admin   *admin.Service
	Intake  *intake.Service
	Metrics *metrics.Metrics
	Log     *slog.Logger
	// Version is Lanyard's, for the OpenAPI document.
	Version string
}

type server struct {
	Config
	mux        *http.ServeMux
	operations []operation
}

// New returns the handler of all paths for which Serves holds. An audit
// websocket lasts until its request's context ends, which http.Server.Shutdown
// does not bring about: give the server a BaseContext that does.
func New(cfg Config) http.Handler {
	s := &server{Config: cfg, mux: http.NewServeMux()}
	s.intakeRoutes()
	s.environmentRoutes()
	s.keyRoutes()
	s.auditRoutes()
	s.eventRoutes()
	s.privacyRoutes()
	s.deliveryRoutes()
	s.ruleRoutes()
	s.alertRoutes()
	s.decisionRoutes()
	s.blockRoutes()
	s.warningRoutes()
	s.listRoutes()
	s.connectRoutes()
	s.importRoutes()
	s.nodeRoutes()
	s.mux.HandleFunc("/", s.noRoute)
	return s.mux
}

// Serves reports whether a path is the API's rather than the console's.
func Serves(path string) bool {
	first, _, _ := strings.Cut(strings.TrimPrefix(path, "/"), "/")
	switch first {
	case "api", "hooks", "metrics", "healthz", "openapi.json":
		return true
	}
	return false
}

// noRoute answers as the mux would, but in the shape of every other error.
func (s *server) noRoute(w http.ResponseWriter, r *http.Request) {
	var allowed []string
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete} {
		if _, pattern := s.mux.Handler(&http.Request{Method: method, URL: r.URL}); pattern != "/" {
			allowed = append(allowed, method)
		}
	}
	if len(allowed) == 0 {
		s.fail(w, r, problem.NotFound("there is no such route; /openapi.json lists them all"))
		return
	}
	w.Header().Set("Allow", strings.Join(allowed, ", "))
	s.fail(w, r, problem.New(http.StatusMethodNotAllowed, "this route does not take that method; use %s", strings.Join(allowed, " or ")))
}

// authenticate returns the caller whose key the request bears.
func (s *server) authenticate(r *http.Request) (admin.Caller, error) {
	scheme, key, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return admin.Caller{}, problem.Unauthorized(`no API key was given; send the header "Authorization: Bearer KEY"`)
	}
	c, err := s.Admin.Authenticate(r.Context(), strings.TrimSpace(key))
	c.Address, c.UserAgent = r.RemoteAddr, r.UserAgent()
	return c, err
}
