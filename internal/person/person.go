// Package person finds everything that a log holds about one person.
//
// No single field does: a request has no subject until it is shared, a recovery
// has no request, and an audit record may give only an account. So a person is a
// set of terms, gathered by following those three links, and never an IP address
// or an agent, which people share.
package person

import (
	"context"
	"iter"
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Target names a person in one of three ways.
type Target struct {
	Subject string `json:"subject,omitzero" doc:"The person's subject."`
	Request string `json:"request,omitzero" doc:"The id of one of the person's requests."`
	Account string `json:"account,omitzero" doc:"The id, an external id or the email address of the person's account."`
}

// Check refuses a target that does not name a person in exactly one way.
func (t Target) Check() error {
	given := slices.DeleteFunc([]string{t.Subject, t.Request, t.Account}, func(value string) bool { return value == "" })
	if len(given) != 1 || strings.TrimSpace(given[0]) == "" {
		return problem.Invalid("", "name the person by exactly one of subject, request and account")
	}
	return nil
}

// Person is what one person's events are found by.
type Person struct {
	store *store.Store
	env   string

	// own are the person's subjects and requests, and accounts the names of
	// their account. others are the subjects and requests of people who used
	// one of those names, such as an impostor.
	own, accounts, others set
}

// Terms returns the terms that stand for the person.
func (p *Person) Terms() []keyring.Term { return slices.Concat(p.own.list(), p.accounts.list()) }

// Events yields those of the person's events that a query selects. The query's
// own AnyOf is ignored.
func (p *Person) Events(ctx context.Context, q store.Query) iter.Seq2[*event.Event, error] {
	q.AnyOf = append([]keyring.Term{}, p.Terms()...) // never nil, which would select all
	return func(yield func(*event.Event, error) bool) {
		for ev, err := range p.store.Events(ctx, p.env, q) {
			if (err != nil || p.own.hasAny(ev.Terms) || !p.others.hasAny(ev.Terms)) && !yield(ev, err) {
				return
			}
		}
	}
}
