// Package draft turns a body into the event that the store appends: scanned,
// masked, reduced to the storage privacy, and given its terms and facts.
package draft

import (
	"fmt"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// New checks one event and makes the draft that the store appends. Every
// event goes through here, Lanyard's own too, so that none is stored with a
// credential or with more than the environment's storage privacy allows.
//
// The draft may share the body's memory. An audit body must hold one record;
// see event.Records.
func New(keys *keyring.Keyring, env *settings.Environment, body []byte, via event.Via) (*event.Event, error) {
	fields, err := event.Scan(body)
	if err != nil {
		return nil, err
	}
	return FromFields(keys, env, body, &fields, via)
}

// FromFields is New for a body whose fields event.Scan has returned.
func FromFields(keys *keyring.Keyring, env *settings.Environment, body []byte, fields *event.Fields, via event.Via) (*event.Event, error) {
	return FromMasked(keys, env, privacy.MaskCredentials(body), fields, via)
}

// FromMasked is FromFields for a body that privacy.MaskCredentials has returned.
func FromMasked(keys *keyring.Keyring, env *settings.Environment, masked []byte, fields *event.Fields, via event.Via) (*event.Event, error) {
	rules, err := rule.Of(env)
	if err != nil {
		return nil, fmt.Errorf("compile the rules of environment %s: %w", env.ID, err)
	}
	stored, _ := privacy.ForStorage(keys, env).Apply(masked)
	facts, ruleTerms := rules.Observe(keys, rule.Input{Fields: fields, Via: via, Stored: stored})
	prepared := &event.Event{
		Type:  fields.Type,
		Via:   via,
		Body:  stored,
		Terms: event.AddTerms(fields.Terms(keys), ruleTerms...),
		Facts: facts,
		Due:   dueOf(&fields.Request),
	}
	if fields.Type == event.TypeAudit {
		prepared.Repeat = AuditRepeat(keys, fields.Audit.ID)
	}
	return prepared, nil
}

// AuditRepeat identifies an audit record, which may come by webhook, by polling and
// by import, in different pages.
func AuditRepeat(keys *keyring.Keyring, id string) keyring.Term { return keys.Term("audit record", id) }

// dueOf returns when a request's personal data must go, if it says so itself.
func dueOf(r *event.Request) time.Time {
	if r.PIIRemoved {
		return time.Unix(1, 0) // past on any clock
	}
	return r.DeleteAfter
}
