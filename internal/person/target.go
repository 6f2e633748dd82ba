package person

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Target names a person in one of five ways.
type Target struct {
	Subject string `json:"subject,omitzero" doc:"The person's subject."`
	Request string `json:"request,omitzero" doc:"The id of one of the person's requests."`
	Account string `json:"account,omitzero" doc:"The id, an external id or the email address of the person's account."`
	Email   string `json:"email,omitzero" doc:"The email address of the person's account, or a verified one that they shared."`
	Phone   string `json:"phone,omitzero" doc:"A phone number that the person shared, with its country code."`
}

// IsZero reports whether the target names nobody.
func (t Target) IsZero() bool { return t == Target{} }

type targetField struct{ kind, value string }

func (t Target) given() []targetField {
	all := []targetField{{"subject", t.Subject}, {"request", t.Request}, {"account", t.Account}, {"email", t.Email}, {"phone", t.Phone}}
	return slices.DeleteFunc(all, func(f targetField) bool { return f.value == "" })
}

// Kind returns the name and the trimmed value of the field that is set, or
// nothing unless exactly one is.
func (t Target) Kind() (kind, value string) {
	if given := t.given(); len(given) == 1 {
		return given[0].kind, strings.TrimSpace(given[0].value)
	}
	return "", ""
}

// Check refuses a target that does not name a person in exactly one way.
func (t Target) Check() error {
	if _, value := t.Kind(); value == "" {
		return problem.Invalid("", "name the person by exactly one of subject, request, account, email and phone")
	}
	return nil
}

// Terms returns the target's own value, in each form that History.Terms may hold.
func (t Target) Terms(keys *keyring.Keyring) []keyring.Term {
	switch _, value := t.Kind(); {
	case t.Subject != "":
		return event.AddTerms(nil, event.SubjectTerm(keys, value))
	case t.Request != "":
		return event.AddTerms(nil, event.RequestTerm(keys, value))
	case t.Phone != "":
		return event.AddTerms(nil, event.PhoneTerm(keys, value))
	default:
		return event.SpellingTerms(keys, value)
	}
}

// Names is Terms, and for a request also its subject and its account's names,
// even if it was rejected. They go on matching when the request has expired.
func (t Target) Names(ctx context.Context, st *store.Store, env string) ([]keyring.Term, error) {
	if err := t.Check(); err != nil {
		return nil, err
	}
	names := keyring.SetOf(t.Terms(st.Keys())...)
	if t.Request == "" {
		return names.List(), nil
	}
	g := newResolver(st, env).graph
	found, err := g.fetchRequests(ctx, names)
	if err != nil {
		return nil, err
	}
	for _, r := range found {
		if _, err := g.fetch(ctx, r.names, g.placeholders.has); err != nil {
			return nil, err
		}
		maps.Copy(names, r.subjects)
		g.addNames(names, r)
	}
	return names.List(), nil
}

// tokens returns what pseudonymous storage has made of a value. Of a field that
// format 1 did not index, nothing else is left.
func tokens(keys *keyring.Keyring, env, value string) []string {
	if strings.TrimSpace(value) == "" {
		return nil
	}
	return slices.Compact([]string{privacy.Token(keys, env, value), privacy.PreviousToken(keys, env, value)})
}

// spellings returns every term under which an event may give an account's name.
func spellings(keys *keyring.Keyring, env, name string) keyring.TermSet {
	terms := keyring.SetOf(event.SpellingTerms(keys, name)...)
	for _, token := range tokens(keys, env, name) {
		terms.Add(event.NameTerm(keys, token))
	}
	return terms
}
