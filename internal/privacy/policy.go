package privacy

import (
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Policy says what one destination, one reader or the store gets of an event.
// It is safe for concurrent use.
type Policy struct {
	keys *keyring.Keyring
	env  string

	profile   settings.Profile
	overrides *override
	regions   regions
	// outsideRegions are the overrides for an event from a region that is not listed.
	outsideRegions *override
}

// ForProfile returns the policy of a bare profile. Anything but a valid profile
// counts as minimal.
func ForProfile(keys *keyring.Keyring, env string, profile settings.Profile) *Policy {
	if !profile.Valid() {
		profile = settings.Minimal
	}
	return &Policy{keys: keys, env: env, profile: profile}
}

// ForStorage returns the policy for what an environment stores.
func ForStorage(keys *keyring.Keyring, env *settings.Environment) *Policy {
	p := ForProfile(keys, env.ID, env.StoragePrivacy)
	p.regions = regions{listed: env.StorageRegions, fallback: env.DefaultRegion}
	return p
}

// ForWebhook returns the policy for what a webhook is sent.
func ForWebhook(keys *keyring.Keyring, env *settings.Environment, hook *settings.Webhook) *Policy {
	p := ForProfile(keys, env.ID, hook.Privacy)
	p.regions = regions{listed: hook.Regions, fallback: env.DefaultRegion}
	p.overrides = newOverrides(hook.Fields)
	p.outsideRegions = p.overrides.restrictive()
	return p
}

// Apply returns what the policy leaves of a body, and the profile that it went
// by, which is minimal for an event from a region that is not listed.
//
// A body that loses nothing is returned itself. In any other, what is kept has
// its order and spelling, and no white space. Tokens stay as they are, so a
// second pass changes nothing. Of a body that is no JSON object, {} is left.
func (p *Policy) Apply(body []byte) (out []byte, applied settings.Profile) {
	if p.keepsAll() {
		return body, settings.Full
	}
	return p.apply(jsondoc.Of(body), nil)
}

// ApplyTo is Apply for a body that is parsed already.
func (p *Policy) ApplyTo(doc jsondoc.Doc) (out []byte, applied settings.Profile) {
	return p.apply(doc, nil)
}

// ApplyToEvent is Apply for the body of an event of the policy's environment.
// Policies that override no field share their result, which nobody may change.
func (p *Policy) ApplyToEvent(ev *event.Event) (out []byte, applied settings.Profile) {
	if p.keepsAll() {
		return ev.Body, settings.Full
	}
	if p.overrides != nil || ev.Env != p.env {
		return p.apply(ev.JSON(), nil)
	}
	profile, form := p.profile, event.PseudonymousForm
	if profile == settings.Minimal || !p.Admits(ev.JSON()) {
		profile, form = settings.Minimal, event.MinimalForm
	}
	if profile == settings.Full {
		return ev.Body, profile
	}
	return ev.Derive(form, func(doc jsondoc.Doc) []byte { return redact(p, profile, nil, doc, nil) }), profile
}

// Admits reports whether a body is from the regions that the policy lists, or
// the policy lists none.
func (p *Policy) Admits(doc jsondoc.Doc) bool { return p.regions.admit(doc.Root()) }

func (p *Policy) keepsAll() bool {
	return p.profile == settings.Full && p.overrides == nil && len(p.regions.listed) == 0
}

func (p *Policy) apply(doc jsondoc.Doc, note observer) ([]byte, settings.Profile) {
	profile, overrides := p.profile, p.overrides
	if !p.Admits(doc) {
		profile, overrides = settings.Minimal, p.outsideRegions
	}
	if profile == settings.Full && overrides == nil && note == nil {
		return doc.Bytes(), profile
	}
	return redact(p, profile, overrides, doc, note), profile
}

// Path names a value by its members, from the outside in. Unlike a setting's
// path, it can name a member that has a dot in its own name.
type Path []string

// Without returns a body less the values at some paths.
func Without(body []byte, paths ...Path) []byte {
	p := ForProfile(nil, "", settings.Full)
	p.overrides = &override{}
	for _, path := range paths {
		p.overrides.set(path, settings.Drop)
	}
	out, _ := p.Apply(body)
	return out
}
