package person

import (
	"context"
	"errors"
	"maps"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Resolve finds the person that a target names. Its cost depends on how many
// events they have, not on the size of the log. A person of whom the log knows
// nothing is no error, and has no events.
//
// The links are followed once, from a subject to its requests and from those to
// their accounts, and stop at anything that another subject has a claim to.
func Resolve(ctx context.Context, st *store.Store, env string, target Target) (*Person, error) {
	if err := target.Check(); err != nil {
		return nil, err
	}
	r := resolver{Person: &Person{store: st, env: env, own: set{}, accounts: set{}, others: set{}}, subjects: set{}, named: set{}}
	keys := st.Keys()
	var err error
	switch {
	case target.Subject != "":
		r.subjects.add(event.SubjectTerm(keys, strings.TrimSpace(target.Subject)))
	case target.Request != "":
		err = r.fromRequest(ctx, event.RequestTerm(keys, strings.TrimSpace(target.Request)))
	default:
		err = r.fromAccount(ctx, accountTerms(keys, strings.TrimSpace(target.Account)))
	}
	if err == nil {
		err = r.followSubjects(ctx)
	}
	if err == nil {
		err = r.followAccounts(ctx)
	}
	if err != nil {
		return nil, err
	}
	return r.Person, nil
}

// accountTerms ignores letter case only in an email address: a directory's ids
// may differ by nothing else.
func accountTerms(keys *keyring.Keyring, account string) set {
	if strings.Contains(account, "@") {
		return setOf(append(event.ExternalIDTerms(keys, account), event.AccountTerm(keys, strings.ToLower(account)))...)
	}
	return setOf(event.AccountTerm(keys, account))
}

type resolver struct {
	*Person
	subjects set
	// named are the accounts that the person's requests name, rightly or not.
	named set
}

func (r *resolver) take(found []*request) {
	for _, d := range found {
		r.own.add(d.request)
		maps.Copy(r.named, d.accounts)
	}
}

func (r *resolver) fromRequest(ctx context.Context, request keyring.Term) error {
	r.own.add(request)
	found, err := r.requestsOf(ctx, setOf(request), nil)
	if err != nil || len(found) == 0 {
		return err
	}
	r.take(found)
	d := found[0]
	if r.subjects = d.subjects; len(d.subjects) > 0 || d.rejected {
		return nil
	}
	// It was never shared, so only its account says whose it is.
	if found, err = r.requestsOf(ctx, d.accountIDs, nil); err == nil {
		r.takeSoleHolder(found)
	}
	return err
}

// fromAccount takes every request that names the account, an impostor's too,
// since each holds the account's data.
func (r *resolver) fromAccount(ctx context.Context, names set) error {
	found, err := r.requestsOf(ctx, names, nil)
	r.accounts = names
	r.take(found)
	r.takeSoleHolder(found)
	return err
}

func (r *resolver) takeSoleHolder(found []*request) {
	if subjects := holders(found); len(subjects) == 1 {
		r.subjects = subjects
	}
}

func (r *resolver) followSubjects(ctx context.Context) error {
	maps.Copy(r.own, r.subjects)
	found, err := r.requestsOf(ctx, r.subjects, nil)
	r.take(found)
	return err
}

// followAccounts adds each name of an account that nobody else holds, with the
// requests under it that were never shared.
func (r *resolver) followAccounts(ctx context.Context) error {
	heldByOther := func(d *request) bool { return !d.rejected && !d.subjects.within(r.subjects) }
	for name := range r.named {
		if r.accounts[name] {
			continue
		}
		found, err := r.requestsOf(ctx, setOf(name), heldByOther)
		switch {
		case errors.Is(err, errShared):
			continue
		case err != nil:
			return err
		case !holders(found).within(r.subjects):
			continue
		}
		r.accounts.add(name)
		for _, d := range found {
			if d.subjects.within(r.subjects) && d.accountIDs.within(r.named) {
				r.own.add(d.request)
			} else {
				r.others.add(append(d.subjects.list(), d.request)...)
			}
		}
	}
	return nil
}
