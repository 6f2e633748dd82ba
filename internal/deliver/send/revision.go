package send

import (
	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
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
	// Header lists the headers that every request has, without credentials.
	Header []Header `json:"header"`

	ID   Digest      `json:"-"`
	Spec format.Spec `json:"-"`

	keys   *keyring.Keyring
	policy *privacy.Policy
	format format.Format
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

// Restore makes a revision that was read from the store ready to render.
func (v *Revision) Restore(keys *keyring.Keyring, env string, id Digest) error {
	v.ID = id
	return v.compile(keys, &settings.Environment{ID: env, DefaultRegion: v.DefaultRegion}, &v.Webhook)
}

func (v *Revision) compile(keys *keyring.Keyring, env *settings.Environment, hook *settings.Webhook) error {
	f, err := format.New(hook)
	if err == nil {
		v.keys, v.policy, v.format, v.Spec = keys, privacy.ForWebhook(keys, env, hook), f, f.Spec()
	}
	return err
}

// describe fills in the stored fields, and names the revision by their digest.
func (v *Revision) describe(r *Route) error {
	v.Webhook, v.DefaultRegion, v.Header = masker.Webhook(*r.Hook), r.Env.DefaultRegion, r.shownHeader()
	v.Webhook.URL, v.Webhook.Format = r.Hook.URL, v.Spec.Name
	text, err := json.Marshal(v, json.Deterministic(true))
	v.ID = v.digest(text)
	return err
}

// ShownURL returns the webhook's URL without its secret parts.
func (v *Revision) ShownURL() string { return masker.Webhook(v.Webhook).URL }

// Redact applies the webhook's privacy to the event's body, or to another that
// stands in for it, and returns the profile that applied.
func (v *Revision) Redact(ev *event.Event, body []byte) ([]byte, settings.Profile) {
	if body == nil {
		body = ev.Body
	}
	body, applied := v.policy.Apply(body)
	if ev.Reduced != event.Whole {
		applied = settings.Minimal
	}
	return body, applied
}

// Render returns the body of a request that holds only this event, given its
// redacted body, and the digest that [ReadNote] gives if just that was sent.
func (v *Revision) Render(ev *event.Event, redacted []byte) (request []byte, sum Digest) {
	part := v.encode(nil, ev, redacted)
	return v.format.Join(nil, [][]byte{part}), v.digest(part)
}

// encode appends the event's part of a request.
func (v *Revision) encode(dst []byte, ev *event.Event, redacted []byte) []byte {
	return v.format.Encode(dst, format.Record{ID: ev.ID, Env: ev.Env, Type: ev.Type, Via: ev.Via, Time: ev.ReceivedAt, Body: redacted})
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
