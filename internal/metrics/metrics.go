// Package metrics defines every Prometheus series that a node exposes.
//
// Label values are ids and fixed words, never text from an event. A series
// that concerns one environment has an env label, by which /metrics hides it
// from keys that do not reach that environment.
package metrics

import (
	"slices"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/lanyard-gateway/lanyard/internal/event"
)

// Metrics holds one node's collectors. The comments give each one's labels.
type Metrics struct {
	Registry *prometheus.Registry

	Events   *prometheus.CounterVec // env, type (see TypeLabel), via
	Repeats  *prometheus.CounterVec // env
	Refusals *prometheus.CounterVec // env (empty if unknown), reason

	Deliveries    *prometheus.CounterVec   // env, webhook, outcome: delivered, retry or failed
	DeliveryDelay *prometheus.HistogramVec // env, webhook
	Backlog       *prometheus.GaugeVec     // env, webhook
	BacklogAge    *prometheus.GaugeVec     // env, webhook

	Alerts       *prometheus.CounterVec   // env, rule
	Decisions    *prometheus.CounterVec   // env, outcome: allowed, denied or failed
	DecisionTime *prometheus.HistogramVec // env
}

// New returns collectors on a registry of their own.
func New() *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	auto := promauto.With(registry)
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return auto.NewCounterVec(prometheus.CounterOpts{Namespace: "lanyard", Name: name, Help: help}, labels)
	}
	gauge := func(name, help string, labels ...string) *prometheus.GaugeVec {
		return auto.NewGaugeVec(prometheus.GaugeOpts{Namespace: "lanyard", Name: name, Help: help}, labels)
	}
	histogram := func(name, help string, labels ...string) *prometheus.HistogramVec {
		buckets := []float64{.001, .005, .025, .1, .5, 1, 5, 30, 300, 3600}
		return auto.NewHistogramVec(prometheus.HistogramOpts{Namespace: "lanyard", Name: name, Help: help, Buckets: buckets}, labels)
	}
	return &Metrics{
		Registry: registry,

		Events:   counter("events_total", "Events taken in and stored.", "env", "type", "via"),
		Repeats:  counter("repeats_total", "Events recognised as repeats and not stored again.", "env"),
		Refusals: counter("refusals_total", "Requests that intake refused.", "env", "reason"),

		Deliveries:    counter("deliveries_total", "Outcomes of sending an event to a webhook.", "env", "webhook", "outcome"),
		DeliveryDelay: histogram("delivery_delay_seconds", "Time from an event's arrival to its delivery.", "env", "webhook"),
		Backlog:       gauge("backlog_events", "Events waiting for a webhook.", "env", "webhook"),
		BacklogAge:    gauge("backlog_age_seconds", "Age of the oldest event waiting for a webhook.", "env", "webhook"),

		Alerts:       counter("alerts_total", "Alerts raised.", "env", "rule"),
		Decisions:    counter("decisions_total", "Recovery decisions.", "env", "outcome"),
		DecisionTime: histogram("decision_seconds", "Time taken to decide a recovery.", "env"),
	}
}

// CountEvent counts an event that has been stored.
func (m *Metrics) CountEvent(env, eventType string, via event.Via) {
	m.Events.WithLabelValues(env, TypeLabel(eventType), string(via)).Inc()
}

// TypeLabel folds the types that Lanyard does not know into one label, since a
// sender chooses them freely.
func TypeLabel(eventType string) string {
	if slices.Contains(event.Types(), eventType) {
		return eventType
	}
	return event.TypeUnknown
}
