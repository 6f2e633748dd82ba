package send

import (
	"context"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/expr"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Revision is the part of a webhook's settings that decides which bytes an event
// becomes. The sender and the delivery log both render through it, which is why
// the log need not store bodies. Its JSON belongs to the stored format.
type Revision struct {
	// Webhook has its credentials masked, but for the URL, which decides details
	// of a format.
	Webhook       settings.Webhook `json:"webhook"`
	DefaultRegion string           `json:"default_region,omitzero"`
	PublicURL     string           `json:"public_url,omitzero"`
	// Edition is zero for the first release, whose envelopes differ a little.
	Edition int `json:"edition,omitzero"`
	// Header lists the headers that every request has, without credentials.
	Header []Header `json:"header"`

	ID   Digest      `json:"-"`
	Spec format.Spec `json:"-"`

	keys   *keyring.Keyring
	policy *privacy.Policy
	// format has the masked settings, so nothing that it renders holds a credential.
	format   format.Format
	template *expr.JSON // nil without the setting body
}

// Header is one line of a request's or a reply's header.
type Header struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// Digest is a short keyed hash. It is stored in the clear, so a plain checksum
// would let someone test guesses at an erased body.
type Digest [8]byte

var masker = settings.Masker{URL: privacy.MaskURL}

const currentEdition = 1

func newRevision(config Config, r *Route) (*Revision, error) {
	v := &Revision{
		Webhook: masker.Webhook(*r.Hook), DefaultRegion: r.Env.DefaultRegion, PublicURL: strings.TrimSuffix(config.PublicURL, "/"),
		Edition: currentEdition, Header: r.shownHeader(),
	}
	v.Webhook.URL, v.Webhook.Format, v.Webhook.Options.Endpoint = r.Hook.URL, r.format.Spec().Name, r.Hook.Options.Endpoint
	text, err := json.Marshal(v, json.Deterministic(true))
	if err == nil {
		err = v.Restore(config.Keys, r.Env.ID, Digest{})
	}
	if err != nil {
		return nil, err
	}
	v.ID = v.digest(text)
	return v, nil
}

// Restore makes a revision that was read from the store ready to render.
func (v *Revision) Restore(keys *keyring.Keyring, env string, id Digest) (err error) {
	if v.format, err = format.New(&v.Webhook); err != nil {
		return err
	}
	v.ID, v.Spec, v.keys = id, v.format.Spec(), keys
	v.policy = privacy.ForWebhook(keys, &settings.Environment{ID: env, DefaultRegion: v.DefaultRegion}, &v.Webhook)
	v.template, err = compileBody(&v.Webhook)
	return err
}

func compileBody(hook *settings.Webhook) (*expr.JSON, error) {
	if hook.Body == "" {
		return nil, nil
	}
	template, err := expr.CompileJSON(hook.Body)
	if err != nil {
		return nil, problem.Invalid("body", "%v", err)
	}
	return template, nil
}

// ShownURL returns the webhook's URL without its secret parts.
func (v *Revision) ShownURL() string { return masker.Webhook(v.Webhook).URL }

// Host returns the host, with its port if the URL has one, that requests go to.
func (v *Revision) Host() string {
	u, err := url.Parse(v.Spec.URL)
	if err != nil || settings.HidesPassword(v.Spec.URL) {
		return settings.Masked // what passes for the host may be a user's name and password
	}
	return u.Host
}

// Redact applies the webhook's privacy to a message, and returns it as a format
// takes it, with the most revealing profile that applied.
func (v *Revision) Redact(m Message, sentAt time.Time) (format.Record, settings.Profile) {
	ev := m.Event
	r := format.Record{SentAt: sentAt, FirstRelease: v.Edition == 0}
	var profile settings.Profile
	r.Record, profile = v.redact(ev, m.Body)
	if v.Spec.Prose || v.template != nil {
		r.Link = v.link(ev)
	}
	if v.Spec.Name == format.PagerDuty {
		r.Change = format.StatusChangeIn(ev)
	}
	if m.Related != nil && (v.Webhook.OutsideRegions != settings.SkipOutside || v.policy.Admits(m.Related.JSON())) {
		var other settings.Profile
		if r.Related, other = v.redact(m.Related, nil); profile == settings.Minimal {
			profile = other // each has either the webhook's profile or minimal
		}
	}
	return r, profile
}

func (v *Revision) redact(ev *event.Event, body []byte) (event.Record, settings.Profile) {
	var applied settings.Profile
	if body == nil {
		body, applied = v.policy.ApplyToEvent(ev)
	} else {
		body, applied = v.policy.Apply(body)
	}
	if ev.Reduced != event.Whole {
		applied = settings.Minimal
	}
	return event.Record{ID: ev.ID, Env: ev.Env, Type: ev.Type, Via: ev.Via, Time: ev.ReceivedAt, Body: body}, applied
}

// WantsRelated reports whether [Message.Related] would show in a request.
func (v *Revision) WantsRelated() bool { return v.Spec.Prose && v.Edition > 0 }

// link returns the event's page in the console, or for a sample, which has none,
// the list of its kind.
func (v *Revision) link(ev *event.Event) string {
	if v.PublicURL == "" {
		return ""
	}
	list := "/events"
	if ev.IsOwn(event.TypeAlert) || ev.IsOwn(event.TypeDecision) {
		list = "/" + ev.Type + "s"
	}
	if list = v.PublicURL + "/envs/" + url.PathEscape(ev.Env) + list; ev.Seq == 0 {
		return list
	}
	return list + "/" + ev.ID
}

// Render returns the body of a request that holds only this record, and the
// digest that [ReadNote] gives if just that was sent. It fails if the webhook's
// body expression does.
func (v *Revision) Render(r format.Record) (request []byte, sum Digest, err error) {
	part, err := v.encode(nil, r)
	if err != nil {
		return nil, Digest{}, err
	}
	return v.format.Join(nil, [][]byte{part}), v.digest(part), nil
}

// encode appends a record's part of a request.
func (v *Revision) encode(dst []byte, r format.Record) (_ []byte, err error) {
	if v.template != nil {
		// The event's arrival stands for now, so that every attempt sends the same.
		// The cost limit bounds the run; a cancelled one would fail the event for good.
		doc := expr.Parse(r.Body)
		doc.Now, doc.Scope.Env, doc.Labels = r.Time, r.Env, expr.Labels{ID: r.ID, Env: r.Env, Link: r.Link}
		if r.Body, err = v.template.Eval(context.Background(), doc); err != nil {
			return dst, fmt.Errorf("the body expression failed on this event: %w", err)
		}
	}
	return v.format.Encode(dst, r), nil
}

func (v *Revision) digest(data []byte) Digest {
	term := v.keys.TermOf("delivery", "", data)
	return Digest(term[:len(Digest{})])
}

func (v *Revision) note(part []byte) []byte {
	sum := v.digest(part)
	return append(append(make([]byte, 0, 2*len(sum)), v.ID[:]...), sum[:]...)
}

// ReadNote reads a [Part.Note]. It reports false for a delivery that has none,
// because it was never tried.
func ReadNote(note []byte) (revision, part Digest, ok bool) {
	const size = len(Digest{})
	if len(note) != 2*size {
		return Digest{}, Digest{}, false
	}
	return Digest(note[:size]), Digest(note[size:]), true
}
