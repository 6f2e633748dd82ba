package person

import (
	"cmp"
	"context"
	"iter"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Person is what one person's events are found by.
type Person struct {
	store *store.Store
	env   string

	// own are the person's subjects and requests, and accounts the names of
	// their account. others are the subjects and requests of people who used
	// one of those names, such as an impostor.
	own, accounts, others keyring.TermSet
	// notTheirs are the subjects and requests that OwnEvents leaves out.
	notTheirs keyring.TermSet
	// attacked are the names of accounts on which they attempted fraud, and for
	// which they never verified.
	attacked keyring.TermSet
	// names are what Names returns, and listed the other keys that a list may
	// have the person under.
	names, listed keyring.TermSet

	subjects, sureSubjects []string
	requests               []Request
}

// Request is a request that names a person or their account.
type Request struct {
	ID string
	// Subject is empty if the request has none.
	Subject         string
	Rejected, Fraud bool
	// Foreign means that it names the account under somebody else's subject.
	Foreign bool
	// OthersAccount means that it is the person's, but holds the data of an
	// account that is not theirs alone.
	OthersAccount bool
}

// Terms returns the terms that stand for the person.
func (p *Person) Terms() []keyring.Term { return slices.Concat(p.own.List(), p.accounts.List()) }

// Subjects returns, sorted, the subjects that the target matched. More than one
// means that several people have an equal claim to it.
func (p *Person) Subjects() []string { return p.subjects }

// SureSubjects returns Subjects without those whose only claim is a fraud under
// the target's account.
func (p *Person) SureSubjects() []string { return p.sureSubjects }

// Requests returns the requests that name the person or their account, by id.
func (p *Person) Requests() []Request { return p.requests }

// Events yields those of the person's events that a query selects. Under a target
// that names an account, they include other people's attempts on it. The query's
// own AnyOf is ignored.
func (p *Person) Events(ctx context.Context, q store.Query) iter.Seq2[*event.Event, error] {
	return p.events(ctx, q, p.has)
}

// OwnEvents is Events without what may be somebody else's: the events of other
// subjects, fraud that only its account ties to the person, and what only an
// account that they attacked ties to them.
func (p *Person) OwnEvents(ctx context.Context, q store.Query) iter.Seq2[*event.Event, error] {
	return p.events(ctx, q, func(ev *event.Event) bool {
		if p.own.HasAny(ev.Terms...) {
			return !p.notTheirs.HasAny(ev.Terms...)
		}
		return !p.others.HasAny(ev.Terms...) && !p.notTheirs.HasAny(ev.Terms...) && !p.attacked.HasAny(ev.Terms...)
	})
}

func (p *Person) has(ev *event.Event) bool {
	return p.own.HasAny(ev.Terms...) || !p.others.HasAny(ev.Terms...)
}

func (p *Person) events(ctx context.Context, q store.Query, keep func(*event.Event) bool) iter.Seq2[*event.Event, error] {
	q.AnyOf = append([]keyring.Term{}, p.Terms()...) // never nil, which would select all
	return func(yield func(*event.Event, error) bool) {
		for ev, err := range p.store.Events(ctx, p.env, q) {
			if (err != nil || keep(ev)) && !yield(ev, err) {
				return
			}
		}
	}
}

func (p *Person) sort() {
	slices.Sort(p.subjects)
	slices.Sort(p.sureSubjects)
	slices.SortFunc(p.requests, func(a, b Request) int { return cmp.Compare(a.ID, b.ID) })
}
