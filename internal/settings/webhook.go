package settings

import (
	"cmp"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
)

// Webhook is one destination of an environment's events.
type Webhook struct {
	ID      string   `json:"id" doc:"Names the webhook within its environment."`
	URL     string   `json:"url" secret:"url" file:"true" doc:"Where events are sent."`
	Enabled bool     `json:"enabled" doc:"Events that arrive while it is off are not sent, but can be replayed. Default: false."`
	Paused  bool     `json:"paused,omitzero" doc:"Send nothing and keep everything waiting, until this is cleared."`
	Events  []string `json:"events" enum:"share,reject,revoke,request,audit,picture,directory_provider_err,alert,decision,recover,*" doc:"The event types to send. * is every type but recover, which stands alone."`

	AuthorizationHeader string            `json:"authorization_header,omitzero" secret:"true" sentTo:"url" doc:"Sent as the Authorization header."`
	Headers             map[string]string `json:"headers,omitempty" secret:"true" sentTo:"url" doc:"Further request headers. Their values are read back masked."`

	Format  string  `json:"format" enumOf:"formats" doc:"The destination's protocol. Default: auto, which goes by the URL."`
	Options Options `json:"options,omitzero" doc:"Settings that only some formats read."`
	Schema  string  `json:"schema" enum:"nametag,ocsf" doc:"The shape of each event. Default: nametag."`
	Body    string  `json:"body,omitzero" cel:"true" personal:"true" doc:"For the json format: a CEL expression over event, id, env and link, whose value is the JSON to send."`

	Privacy        Profile                `json:"privacy" enum:"full,pseudonymous,minimal" doc:"How much of an event is sent. Default: pseudonymous; full for recover."`
	Fields         map[string]FieldAction `json:"fields,omitempty" doc:"Overrides the profile for single paths, with keep, token or drop."`
	Regions        []string               `json:"regions,omitempty" doc:"The regions whose personal data the destination may hold. Default: all."`
	OutsideRegions string                 `json:"outside_regions,omitzero" enum:"minimal,skip" doc:"What is sent of an event that regions does not list. Default: minimal."`
	Enrich         bool                   `json:"enrich,omitzero" doc:"Add the request's details to share and reject events."`
	Filter         string                 `json:"filter,omitzero" cel:"true" personal:"true" doc:"A CEL expression over event; only events for which it holds are sent."`

	RetrySchedule []Duration `json:"retry_schedule" doc:"The waits between attempts; an empty list means one attempt. Default: ten waits, about 3 days."`
	Timeout       Duration   `json:"timeout" positive:"true" doc:"How long to wait for a reply. Default: 15s."`
	RateLimit     float64    `json:"rate_limit,omitzero" doc:"The most requests a second. Default: no limit."`
	Ordered       bool       `json:"ordered,omitzero" doc:"Send one request at a time, in the log's order."`

	// EditedAt makes an edit count that changes nothing else, since any edit
	// resumes a destination that has stopped.
	EditedAt time.Time `json:"edited_at,omitzero" hidden:"true"`

	// The store keeps the rest, and ignores what a caller puts there.

	// Destination numbers the webhook's deliveries. It is never reused.
	Destination int64 `json:"destination,omitzero" hidden:"true"`
	// Version differs after every edit of this webhook.
	Version int64 `json:"version,omitzero" hidden:"true"`
	// Pauses are the stretches of the log that passed while it was off.
	Pauses []Pause `json:"pauses,omitempty" hidden:"true"`
}

// Options holds the settings that only some formats read.
type Options struct {
	Index      string `json:"index,omitzero" doc:"The index to write to."`
	Source     string `json:"source,omitzero" doc:"The source to label events with."`
	Sourcetype string `json:"sourcetype,omitzero" doc:"The source type to label events with."`
	Ack        bool   `json:"ack,omitzero" doc:"Splunk: wait for indexer acknowledgement."`
	Time       string `json:"time,omitzero" enum:"received,event" doc:"SIEM formats: date an event by its arrival or by its own time. Default: received."`

	RoutingKey string `json:"routing_key,omitzero" secret:"true" sentTo:"url" doc:"PagerDuty: the integration key."`

	Endpoint        string   `json:"endpoint,omitzero" secret:"url" doc:"S3: the URL of a compatible object store. Default: Amazon's, for the region."`
	Region          string   `json:"region,omitzero" doc:"S3: the bucket's region. Default: us-east-1."`
	AccessKeyID     string   `json:"access_key_id,omitzero" doc:"S3: the id of the access key."`
	SecretAccessKey string   `json:"secret_access_key,omitzero" secret:"true" sentTo:"url,options.endpoint" doc:"S3: the secret of the access key."`
	Flush           Duration `json:"flush,omitzero" positive:"true" doc:"S3: how long an event may wait for its object to fill. Default: 5m."`

	TokenURL     string `json:"token_url,omitzero" secret:"url" doc:"Sentinel: the OAuth token endpoint."`
	ClientID     string `json:"client_id,omitzero" doc:"Sentinel: the application's id."`
	ClientSecret string `json:"client_secret,omitzero" secret:"true" doc:"Sentinel: the application's secret."`

	CACert     string `json:"ca_cert,omitzero" file:"true" doc:"The certificate authority to trust, as PEM text."`
	ClientCert string `json:"client_cert,omitzero" file:"true" doc:"A client certificate, as PEM text."`
	ClientKey  string `json:"client_key,omitzero" secret:"true" doc:"The client certificate's key, as PEM text."`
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

// Values of a webhook's OutsideRegions and Options.Time, beside empty for the default.
const (
	SkipOutside  = "skip"
	TimeReceived = "received"
	TimeEvent    = "event"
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
