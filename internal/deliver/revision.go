package deliver

import (
	"context"
	"encoding/hex"
	"fmt"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// renderer turns events into the bytes that a webhook gets. The sender and the
// delivery log share it, which is why the log need not store bodies.
type renderer struct {
	keys   *keyring.Keyring
	policy *privacy.Policy
	format format.Format
	spec   format.Spec
}

func newRenderer(keys *keyring.Keyring, env *settings.Environment, hook *settings.Webhook) (renderer, error) {
	f, err := format.New(hook)
	if err != nil {
		return renderer{}, err
	}
	return renderer{keys: keys, policy: privacy.ForWebhook(keys, env, hook), format: f, spec: f.Spec()}, nil
}

// redact applies the webhook's privacy to a body of the event.
func (r *renderer) redact(ev *event.Event, body []byte) ([]byte, settings.Profile) {
	body, applied := r.policy.Apply(body)
	if ev.Reduced != event.Whole {
		applied = settings.Minimal
	}
	return body, applied
}

// encode appends the event's part of a request, given its redacted body.
func (r *renderer) encode(dst []byte, ev *event.Event, body []byte) []byte {
	return r.format.Encode(dst, format.Record{ID: ev.ID, Env: ev.Env, Type: ev.Type, Via: ev.Via, Time: ev.ReceivedAt, Body: body})
}

// alone returns the body of a request that holds only this part.
func (r *renderer) alone(part []byte) []byte { return r.format.Join(nil, [][]byte{part}) }

// digest is a short keyed hash. It is stored in the clear, so a plain checksum
// would let someone test guesses at an erased body.
type digest [8]byte

func (r *renderer) digest(data []byte) digest {
	term := r.keys.TermOf("delivery", "", data)
	return digest(term[:len(digest{})])
}

// revision is what the delivery log needs of a webhook's settings at the time
// of an attempt. Many deliveries share one.
type revision struct {
	// Webhook has its credentials masked, but for the URL, which decides details
	// of a format.
	Webhook       settings.Webhook `json:"webhook"`
	DefaultRegion string           `json:"default_region,omitzero"`
	Header        []Header         `json:"header"`

	id       digest
	renderer `json:"-"`
}

var revisions = store.Table[*revision]{Kind: "delivery_revision"}

var masker = settings.Masker{URL: privacy.MaskURL}

func newRevision(r *route, drawn renderer) (*revision, error) {
	v := &revision{
		Webhook: masker.Webhook(*r.hook), DefaultRegion: r.env.DefaultRegion,
		Header: r.shownHeader(drawn.format), renderer: drawn,
	}
	v.Webhook.URL, v.Webhook.Format = r.hook.URL, drawn.spec.Name
	text, err := json.Marshal(v, json.Deterministic(true))
	v.id = v.digest(text)
	return v, err
}

func (v *revision) shownURL() string { return masker.Webhook(v.Webhook).URL }

func (v *revision) save(tx *store.Tx, env string) error {
	return revisions.Put(tx, env, hex.EncodeToString(v.id[:]), v, time.Time{})
}

func (s *Service) loadRevision(ctx context.Context, env string, id digest) (*revision, error) {
	v, found, err := revisions.Get(ctx, s.store, env, hex.EncodeToString(id[:]))
	if err != nil {
		return nil, err
	}
	if !found {
		return nil, fmt.Errorf("the webhook settings %x of a delivery are missing from the store", id)
	}
	v.id = id
	v.renderer, err = newRenderer(s.store.Keys(), &settings.Environment{ID: env, DefaultRegion: v.DefaultRegion}, &v.Webhook)
	if err != nil {
		return nil, err
	}
	return v, nil
}

// note returns what a delivery's row remembers of its last attempt.
func (v *revision) note(part []byte) []byte {
	sum := v.digest(part)
	return append(append(make([]byte, 0, 2*len(sum)), v.id[:]...), sum[:]...)
}

// readNote reports false for a delivery that was never tried.
func readNote(note []byte) (revisionID, part digest, ok bool) {
	const size = len(digest{})
	if len(note) != 2*size {
		return digest{}, digest{}, false
	}
	return digest(note[:size]), digest(note[size:]), true
}
