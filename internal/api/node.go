package api

import (
	"context"
	"net/http"
	"reflect"
	"slices"
	"sync"
	"time"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	dto "github.com/prometheus/client_model/go"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

const healthTimeout = 2 * time.Second

type health struct {
	Status string `json:"status" enum:"ok"`
}

func (s *server) nodeRoutes() {
	s.handle(operation{
		ID: "getHealth", Method: http.MethodGet, Path: "/healthz",
		Summary: "Say whether this node can take events", Reply: reflect.TypeFor[health](),
	}, s.serveHealth)

	s.handle(operation{
		ID: "getMetrics", Method: http.MethodGet, Path: "/metrics", Role: settings.User,
		Summary: "Read this node's Prometheus metrics, of the environments within reach", Reply: reflect.TypeFor[string](),
	}, s.serveMetrics)

	described := sync.OnceValue(func() *document { return newDocument(s.Version, s.operations) })
	s.handle(operation{
		ID: "getOpenAPI", Method: http.MethodGet, Path: "/openapi.json",
		Summary: "Read this document", Reply: reflect.TypeFor[jsontext.Value](),
	}, func(w http.ResponseWriter, _ *http.Request) { s.reply(w, http.StatusOK, described()) })
}

func (s *server) serveHealth(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeout(r.Context(), healthTimeout)
	defer cancel()
	if s.Admin.Ready(ctx) != nil {
		s.fail(w, r, problem.New(http.StatusServiceUnavailable, "this node cannot write to its store; its log has the cause"))
		return
	}
	s.reply(w, http.StatusOK, health{"ok"})
}

func (s *server) serveMetrics(w http.ResponseWriter, r *http.Request) {
	c, err := s.authenticate(r)
	if err == nil {
		err = c.NeedRole(settings.User)
	}
	if err != nil {
		s.fail(w, r, err)
		return
	}
	// A store that hangs must not keep the other series from the scrape.
	ctx, cancel := context.WithTimeout(r.Context(), healthTimeout)
	defer cancel()
	warnings, err := s.Admin.WarningMetrics(ctx, c)
	if err != nil {
		s.fail(w, r, err)
		return
	}
	all := prometheus.Gatherers{withinReach(c, s.Metrics.Registry), warnings}
	promhttp.HandlerFor(all, promhttp.HandlerOpts{}).ServeHTTP(w, r)
}

// withinReach leaves out the series whose env label the caller does not reach.
func withinReach(c admin.Caller, all prometheus.Gatherer) prometheus.GathererFunc {
	foreign := func(label *dto.LabelPair) bool { return label.GetName() == "env" && !c.Reaches(label.GetValue()) }
	return func() ([]*dto.MetricFamily, error) {
		families, err := all.Gather()
		return slices.DeleteFunc(families, func(family *dto.MetricFamily) bool {
			family.Metric = slices.DeleteFunc(family.Metric, func(m *dto.Metric) bool { return slices.ContainsFunc(m.GetLabel(), foreign) })
			return len(family.Metric) == 0
		}), err
	}
}
