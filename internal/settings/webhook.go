package settings

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
)

// Webhook is one destination of an environment's events.
type Webhook struct {
	ID      string   `json:"id"`
	URL     string   `json:"url"`
	Enabled bool     `json:"enabled"`
	Events  []string `json:"events"`

	AuthorizationHeader string            `json:"authorization_header,omitzero"`
	Headers             map[string]string `json:"headers,omitempty"`

	Format  string  `json:"format"`
	Options Options `json:"options,omitzero"`
	Schema  string  `json:"schema"`

	Privacy Profile                `json:"privacy"`
	Fields  map[string]FieldAction `json:"fields,omitempty"`
	Regions []string               `json:"regions,omitempty"`
	Enrich  bool                   `json:"enrich,omitzero"`
	Filter  string                 `json:"filter,omitzero"`

	// RetrySchedule holds the waits between attempts; an empty one means a
	// single attempt.
	RetrySchedule []Duration `json:"retry_schedule"`
	Timeout       Duration   `json:"timeout"`
	// RateLimit is in requests a second; zero means none.
	RateLimit float64 `json:"rate_limit,omitzero"`
	Ordered   bool    `json:"ordered,omitzero"`

	// The store keeps the rest, and ignores what a caller puts there.

	// Destination numbers the webhook's deliveries. It is never reused.
	Destination int64 `json:"destination,omitzero"`
	// Version differs after every edit of this webhook.
	Version int64 `json:"version,omitzero"`
	// Pauses are the stretches of the log that passed while it was off.
	Pauses []Pause `json:"pauses,omitempty"`
}

// Options holds the settings that only some formats read.
type Options struct {
	Index      string `json:"index,omitzero"`
	Source     string `json:"source,omitzero"`
	Sourcetype string `json:"sourcetype,omitzero"`
	Ack        bool   `json:"ack,omitzero"`

	TokenURL     string `json:"token_url,omitzero"`
	ClientID     string `json:"client_id,omitzero"`
	ClientSecret string `json:"client_secret,omitzero"`

	// The certificates and the key are PEM text.
	CACert     string `json:"ca_cert,omitzero"`
	ClientCert string `json:"client_cert,omitzero"`
	ClientKey  string `json:"client_key,omitzero"`
}

// Pause covers the events after one position, through another. That of a
// webhook which is still off is open and has no end yet.
type Pause struct {
	After   int64 `json:"after"`
	Through int64 `json:"through"`
	Open    bool  `json:"open,omitzero"`
}

// Values of a webhook's Events, Format and Schema.
const (
	AllEvents     = "*"
	FormatAuto    = "auto"
	SchemaNametag = "nametag"
	SchemaOCSF    = "ocsf"
)

// DefaultRetrySchedule returns ten waits that add up to about three days.
func DefaultRetrySchedule() []Duration {
	const s, m, h = Duration(time.Second), Duration(time.Minute), Duration(time.Hour)
	return []Duration{5 * s, 30 * s, 5 * m, 30 * m, 2 * h, 5 * h, 10 * h, 14 * h, 20 * h, 20 * h}
}

// FillDefaults gives every unset field its default.
func (w *Webhook) FillDefaults() {
	w.Format = cmp.Or(w.Format, FormatAuto)
	w.Schema = cmp.Or(w.Schema, SchemaNametag)
	w.Timeout = cmp.Or(w.Timeout, Duration(15*time.Second))
	if w.IsRecover() {
		w.Privacy = cmp.Or(w.Privacy, Full)
	}
	w.Privacy = cmp.Or(w.Privacy, Pseudonymous)
	if w.RetrySchedule == nil {
		w.RetrySchedule = DefaultRetrySchedule()
	}
}

// IsRecover reports whether the webhook answers recovery questions rather than
// taking events from the log.
func (w *Webhook) IsRecover() bool { return slices.Contains(w.Events, event.TypeRecover) }

// Subscribes reports whether the webhook takes events of a type.
func (w *Webhook) Subscribes(eventType string) bool {
	return slices.ContainsFunc(w.Events, func(name string) bool {
		return event.CanonicalType(name) == eventType || name == AllEvents && eventType != event.TypeRecover
	})
}

// WasOn reports whether the webhook existed and was enabled when the event at
// seq arrived.
func (w *Webhook) WasOn(seq int64) bool {
	return !slices.ContainsFunc(w.Pauses, func(p Pause) bool {
		return seq > p.After && (p.Open || seq <= p.Through)
	})
}

// Clone returns a copy that shares nothing with w.
func (w Webhook) Clone() Webhook {
	w.Events = slices.Clone(w.Events)
	w.Headers = maps.Clone(w.Headers)
	w.Fields = maps.Clone(w.Fields)
	w.Regions = slices.Clone(w.Regions)
	w.RetrySchedule = slices.Clone(w.RetrySchedule)
	w.Pauses = slices.Clone(w.Pauses)
	return w
}
