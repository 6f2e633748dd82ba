// Package draft turns a body into the event that the store appends: scanned,
// masked, reduced to the storage privacy, and given its terms and facts.
package draft

import (
	"context"
	"fmt"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/expr"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Maker makes the drafts of one environment's events. Every event goes through
// one, Lanyard's own too, so that none is stored with a credential or with more
// than the environment's storage privacy allows.
type Maker struct {
	Keys *keyring.Keyring
	Env  *settings.Environment
	// Scope serves the custom rules.
	Scope expr.Scope
}

// Store is what a Maker needs of a *store.Store.
type Store interface {
	Keys() *keyring.Keyring
	Scope(*settings.Environment) expr.Scope
}

// For returns the Maker for events that go into a store.
func For(st Store, env *settings.Environment) Maker { return Maker{st.Keys(), env, st.Scope(env)} }

// New is Maker.New for an event whose custom rules do not count, such as an alert
// or a sample. They get no lists and little time.
func New(keys *keyring.Keyring, env *settings.Environment, body []byte, via event.Via) (*event.Event, error) {
	return Maker{keys, env, expr.Scope{Quick: true}}.New(context.Background(), body, via)
}

// New checks one event and makes the draft that the store appends. It fails if ctx
// ends before the custom rules have run.
//
// The draft may share the body's memory. An audit body must hold one record;
// see event.Records.
func (m Maker) New(ctx context.Context, body []byte, via event.Via) (*event.Event, error) {
	fields, err := event.Scan(body)
	if err != nil {
		return nil, err
	}
	return m.FromFields(ctx, body, &fields, via)
}

// FromFields is New for a body whose fields event.Scan has returned.
func (m Maker) FromFields(ctx context.Context, body []byte, fields *event.Fields, via event.Via) (*event.Event, error) {
	return m.FromMasked(ctx, privacy.MaskCredentialsIn(fields.JSON.Reuse(body)), fields, via)
}

// FromMasked is FromFields for a body that privacy.MaskCredentials has returned.
func (m Maker) FromMasked(ctx context.Context, masked []byte, fields *event.Fields, via event.Via) (*event.Event, error) {
	keys := m.Keys
	rules, err := rule.Of(m.Env)
	if err != nil {
		return nil, fmt.Errorf("compile the rules of environment %s: %w", m.Env.ID, err)
	}
	stored, _ := privacy.ForStorage(keys, m.Env).ApplyTo(fields.JSON.Reuse(masked))
	cache := new(event.Cache)
	if fields.JSON.IsOf(stored) {
		cache = event.NewCache(fields.JSON)
	}
	facts, ruleTerms, err := rules.Observe(ctx, keys, rule.Input{Fields: fields, Via: via, Stored: stored, Scope: m.Scope})
	if err != nil {
		return nil, err
	}
	prepared := &event.Event{
		Type:  fields.Type,
		Via:   via,
		Body:  stored,
		Cache: cache,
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
