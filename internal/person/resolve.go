package person

import (
	"context"
	"maps"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// maxHolders is how many other subjects may verify under a name before it is
// read no further. Such a name is as common as a placeholder.
const maxHolders = 20

// Resolve finds the person that a target names. A person of whom the log knows
// nothing is no error, and has no events.
//
// The links are followed once, from a subject to its requests and from those to
// their accounts, and stop at anything that another subject has a claim to.
func Resolve(ctx context.Context, st *store.Store, env string, target Target) (*Person, error) {
	if err := target.Check(); err != nil {
		return nil, err
	}
	r := newResolver(st, env)
	if err := r.start(ctx, target); err != nil {
		return nil, err
	}
	if err := r.followSubjects(ctx); err != nil {
		return nil, err
	}
	if err := r.followAccounts(ctx); err != nil {
		return nil, err
	}
	return r.finish(target), nil
}

type resolver struct {
	*graph
	person *Person
	// holders are the subjects that the target matched. subjects are the
	// person's: the same, unless there are several.
	holders, subjects keyring.TermSet
	// named are the accounts that the person's requests name, rightly or not.
	named keyring.TermSet
	// found are all requests that name the person or their account.
	found map[*request]bool
	// verified holds, for each name, the subjects that verified under it.
	verified map[keyring.Term]keyring.TermSet
}

func newResolver(st *store.Store, env string) *resolver {
	r := &resolver{
		graph: newGraph(st, env, store.Query{Types: linking, Through: st.Head(env).Last}),
		person: &Person{
			store: st, env: env,
			own: keyring.TermSet{}, accounts: keyring.TermSet{}, others: keyring.TermSet{}, notTheirs: keyring.TermSet{},
		},
		holders: keyring.TermSet{}, subjects: keyring.TermSet{}, named: keyring.TermSet{},
		found: map[*request]bool{}, verified: map[keyring.Term]keyring.TermSet{},
	}
	r.visit = r.note
	return r
}

func (r *resolver) note(ev *event.Event, f *rule.Facts, req *request) error {
	if req.id == "" && !req.term.IsZero() {
		req.id = event.ScanStored(ev.Body).RequestID
	}
	for _, term := range []keyring.Term{event.VerifiedEmailTerm(r.store.Keys(), f.Email), f.Phone} {
		if known := r.byTerm[term]; !term.IsZero() && (len(known) == 0 || known[len(known)-1] != req) {
			r.byTerm[term] = append(known, req)
		}
	}
	if ev.Type == event.TypeRequest && f.State&rule.Rejected == 0 {
		for _, name := range append(f.Aliases, f.Account) {
			if r.verified[name] == nil {
				r.verified[name] = keyring.TermSet{}
			}
			r.verified[name].Add(f.Subject)
		}
	}
	return nil
}

func (r *resolver) start(ctx context.Context, target Target) error {
	keys := r.store.Keys()
	terms := keyring.SetOf(target.Terms(keys)...)
	switch _, value := target.Kind(); {
	case target.Subject != "":
		r.holders, r.subjects = terms, terms
		return nil
	case target.Request != "":
		return r.fromRequest(ctx, terms)
	case target.Phone != "":
		for _, token := range tokens(keys, r.env, value) {
			terms.Add(event.PhoneTerm(keys, token))
		}
	default:
		terms = spellings(keys, r.env, value)
	}
	if target.Email != "" {
		for _, name := range terms.List() {
			terms.Add(event.VerifiedEmailTerm(keys, name))
		}
	}
	return r.fromNames(ctx, terms)
}

func (r *resolver) take(requests []*request) {
	for _, req := range requests {
		r.found[req] = true
		r.person.own.Add(req.term)
		maps.Copy(r.named, req.names)
		// An audit record of a sign-in may name the person by it.
		r.named.Add(req.emails...)
	}
}

func (r *resolver) fromRequest(ctx context.Context, term keyring.TermSet) error {
	maps.Copy(r.person.own, term)
	found, err := r.fetchRequests(ctx, term)
	if err != nil || len(found) == 0 {
		return err
	}
	r.take(found)
	req := found[0]
	if len(req.subjects) > 0 || req.rejected {
		r.holders, r.subjects = maps.Clone(req.subjects), maps.Clone(req.subjects)
		return nil
	}
	// It was never shared, so only its account says whose it is.
	found, err = r.fetchRequests(ctx, req.ids)
	r.takeSoleHolder(found)
	return err
}

// fromNames takes every request that has one of the names, an impostor's too,
// since each holds the account's data.
func (r *resolver) fromNames(ctx context.Context, names keyring.TermSet) error {
	found, err := r.fetchRequests(ctx, names)
	r.person.accounts = names
	r.take(found)
	r.takeSoleHolder(found)
	return err
}

func (r *resolver) takeSoleHolder(requests []*request) {
	if r.holders = holders(requests); len(r.holders) == 1 {
		r.subjects = r.holders
	}
}

func (r *resolver) followSubjects(ctx context.Context) error {
	maps.Copy(r.person.own, r.subjects)
	found, err := r.fetchRequests(ctx, r.subjects)
	r.take(found)
	return err
}

func (r *resolver) isCommon(name keyring.Term) bool {
	return r.placeholders.has(name) || len(r.verified[name]) > maxHolders
}

// followAccounts adds each name of an account that nobody else holds, with the
// requests under it that were never shared.
func (r *resolver) followAccounts(ctx context.Context) error {
	if _, err := r.fetch(ctx, r.named, r.isCommon); err != nil {
		return err
	}
	names := maps.Clone(r.named)
	maps.DeleteFunc(names, func(name keyring.Term, _ bool) bool { return r.person.accounts[name] || r.isCommon(name) })
	if _, err := r.fetchRequests(ctx, names); err != nil {
		return err
	}
	for name := range names {
		requests := r.byTerm[name]
		theirs := holders(requests).Within(r.subjects)
		if theirs {
			r.person.accounts.Add(name)
		}
		for _, req := range requests {
			r.sortOut(req, theirs)
		}
	}
	return nil
}

// sortOut decides whose a request is that has one of the account's names.
func (r *resolver) sortOut(req *request, nameIsTheirs bool) {
	sameAccount, sameSubject := req.ids.Within(r.named), req.subjects.Within(r.subjects)
	if sameAccount && (nameIsTheirs || !sameSubject) {
		r.found[req] = true
	}
	switch {
	case !nameIsTheirs:
	case sameAccount && sameSubject:
		r.person.own.Add(req.term)
	default:
		r.person.others.Add(append(req.subjects.List(), req.term)...)
	}
}

func (r *resolver) finish(target Target) *Person {
	p, named := r.person, keyring.SetOf(target.Terms(r.store.Keys())...)
	for subject := range r.holders {
		if text := r.graph.subjects[subject]; text != "" {
			p.subjects = append(p.subjects, text)
			if r.sureOf(keyring.SetOf(subject), target, named) {
				p.sureSubjects = append(p.sureSubjects, text)
			}
		}
	}
	sure := r.sureOf(r.subjects, target, named)
	p.attacked = r.attackedNames(named, sure)
	isOthers := func(req *request) bool { return !r.isTheirs(req, named, sure) }
	r.claimNames(target, slices.DeleteFunc(slices.Collect(maps.Keys(r.found)), isOthers))
	for req := range r.found {
		listed := Request{ID: req.id, Rejected: req.rejected, Fraud: req.fraud != 0}
		for subject := range req.subjects {
			listed.Subject = max(listed.Subject, r.graph.subjects[subject])
			if !r.subjects[subject] {
				listed.Foreign = true
				p.notTheirs.Add(subject, req.term)
			}
		}
		if isOthers(req) {
			p.notTheirs.Add(req.term)
		} else {
			listed.OthersAccount = r.namesOthersAccount(req)
		}
		if req.id != "" {
			p.requests = append(p.requests, listed)
		}
	}
	p.sort()
	return p
}
