package format

import (
	"net/http"
	"net/url"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format/ocsf"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Limits that suit every batching destination. The strictest take 1 MB, and
// the rest gain nothing from more.
const (
	maxBatchEvents = 500
	maxBatchBytes  = 960_000
	maxShortReply  = 16 << 10
)

// lastYear is where a count of nanoseconds, as in OTLP, overflows.
const lastYear = 2262

// destination is what every format starts from and embeds: the webhook, and a
// Spec that the format's constructor adjusts.
type destination struct {
	hook settings.Webhook
	url  *url.URL
	spec Spec
	// dated tells that the envelope has a time, which options.time chooses.
	dated bool
}

func newDestination(name string, u *url.URL, hook *settings.Webhook) destination {
	return destination{hook: *hook, url: u, spec: Spec{
		Name:      name,
		URL:       hook.URL,
		Header:    http.Header{"Content-Type": {"application/json"}},
		MaxEvents: 1,
		MaxBytes:  maxBatchBytes,
		MaxReply:  maxShortReply,
	}}
}

func (d *destination) Spec() Spec { return d.spec }

func (d *destination) isDated() bool { return d.dated }

// Join suits parts that carry their own framing.
func (d *destination) Join(dst []byte, parts [][]byte) []byte {
	return join(dst, parts, "", "", "")
}

// takesBatches declares that the destination takes many events a request, gzipped.
func (d *destination) takesBatches() {
	d.spec.MaxEvents, d.spec.Gzip = maxBatchEvents, true
}

// defaultPath completes a URL that names only a host.
func (d *destination) defaultPath(path string) {
	if d.url.Path == "" || d.url.Path == "/" {
		d.url.Path = path
		d.spec.URL = d.url.String()
	}
}

// defaultQuery adds a parameter, unless it is empty or the URL has its own.
func (d *destination) defaultQuery(name, value string) {
	if value == "" || d.url.Query().Has(name) {
		return
	}
	if d.url.RawQuery != "" {
		d.url.RawQuery += "&"
	}
	d.url.RawQuery += url.Values{name: {value}}.Encode()
	d.spec.URL = d.url.String()
}

// body returns the event in the webhook's schema.
func (d *destination) body(r Record) []byte {
	if d.hook.Schema == settings.SchemaOCSF {
		return ocsf.Convert(r.Record)
	}
	return r.Body
}

// timeOf returns the time under which the destination files an event.
func (d *destination) timeOf(r Record) time.Time {
	if d.hook.Options.Time == settings.TimeEvent {
		if fields, err := event.Scan(r.Body); err == nil && fields.Time.Unix() > 0 && fields.Time.Year() < lastYear {
			return fields.Time
		}
	}
	return r.Time
}

// appendEvent appends the event in the webhook's schema, on one line.
func (d *destination) appendEvent(dst []byte, r Record) []byte {
	return appendLine(dst, d.body(r))
}

// appendNested appends the members that keep an event apart from a destination's
// reserved names: what Lanyard knows of it, and the event under its schema's name.
func (d *destination) appendNested(dst []byte, r Record) []byte {
	dst = appendMembers(append(dst, `"lanyard":{`...), "id", r.ID, "env", r.Env, "type", r.Type, "kind", kindOf(r), "via", string(r.Via))
	dst = appendTime(appendName(dst, "received_at"), r.Time)
	if d.hook.Schema == settings.SchemaOCSF {
		return d.appendEvent(append(dst, `},"ocsf":`...), r)
	}
	return d.appendEvent(append(dst, `},"nametag":`...), r)
}
