package person

import (
	"maps"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// A person's requests may name an account that is not theirs, and other people's
// requests may name theirs. Exports and receipts must tell the two apart.

// Names returns the terms of the names that are the person's own: those of an
// account that they verified for or alone used, and the addresses and phone
// numbers that they shared. Placeholders and an impostor's victims are left out.
func (p *Person) Names() []keyring.Term { return p.names.List() }

// AllTerms returns every term by which a note, a block or a list may name the person.
func (p *Person) AllTerms() []keyring.Term {
	all := maps.Clone(p.own)
	maps.Copy(all, p.names)
	maps.Copy(all, p.listed)
	return all.List()
}

// isTheirs reports whether a request was made by the person. Fraud under their
// account is somebody else's, unless the target or their subject says otherwise.
// So is any request under an account that they attacked.
func (r *resolver) isTheirs(req *request, named keyring.TermSet, sure bool) bool {
	switch {
	case !req.subjects.Within(r.subjects):
		return false
	case req.isNamed(named):
		return true
	case req.fraud == 0:
		return len(req.subjects) > 0 || !req.names.Overlaps(r.person.attacked)
	default:
		return sure && len(req.subjects) > 0
	}
}

// isNamed reports whether a target gives the request's id, or what was shared in it.
func (r *request) isNamed(named keyring.TermSet) bool {
	return named[r.term] || named.HasAny(r.emails...) || named.HasAny(r.phones...)
}

func (r *request) isVerified() bool { return r.verifies && !r.rejected && len(r.subjects) > 0 }

// attackedNames returns the names under which the person attempted fraud and never
// verified. Until its holder verifies, nobody has a better claim to such an account,
// but it is not theirs. A target that names the account is its holder's.
func (r *resolver) attackedNames(named keyring.TermSet, sure bool) keyring.TermSet {
	attacked, verified := keyring.TermSet{}, keyring.TermSet{}
	for req := range r.found {
		switch {
		case !r.isTheirs(req, named, sure):
		case req.fraud != 0:
			maps.Copy(attacked, req.names)
		case req.isVerified():
			maps.Copy(verified, req.names)
		}
	}
	maps.DeleteFunc(attacked, func(name keyring.Term, _ bool) bool { return verified[name] || r.isCommon(name) })
	if attacked.Overlaps(named) {
		return nil
	}
	return attacked
}

// sureOf reports whether one of the subjects is the person's for a better reason
// than that only it was rejected for their account.
func (r *resolver) sureOf(subjects keyring.TermSet, target Target, named keyring.TermSet) bool {
	if target.Subject != "" || target.Request != "" {
		return true
	}
	for req := range r.found {
		if req.subjects.Overlaps(subjects) && (req.fraud == 0 || req.isNamed(named)) {
			return true
		}
	}
	return false
}

// claimNames fills in what Names and AllTerms return, from the person's requests.
func (r *resolver) claimNames(target Target, theirs []*request) {
	p, keys := r.person, r.store.Keys()
	p.names, p.listed = keyring.TermSet{}, keyring.TermSet{}
	if _, value := target.Kind(); target.Request == "" {
		p.listed.Add(event.ListTerm(keys, value))
		if target.Subject == "" {
			p.names.Add(target.Terms(keys)...)
		}
	}
	for _, req := range theirs {
		// A question's names are spellings of one, so it has a claim to all or none.
		mayClaim := req.fraud == 0 && !req.names.Overlaps(p.attacked) && (req.verifies || req.names.Within(p.accounts))
		for name := range req.names {
			if !r.isCommon(name) && (req.isVerified() || mayClaim && p.accounts[name]) {
				p.names.Add(name)
				p.listed.Add(r.caseless[name])
			}
		}
		for _, email := range req.emails {
			if !r.isCommon(email) {
				p.names.Add(email)
			}
		}
		p.names.Add(req.phones...)
	}
	for _, name := range p.names.List() {
		p.names.Add(event.VerifiedEmailTerm(keys, name))
	}
	for subject := range r.subjects {
		p.listed.Add(event.ListTerm(keys, r.graph.subjects[subject]))
	}
}

// namesOthersAccount reports whether one of the person's requests was meant for
// somebody else, or for an account that somebody else holds too.
func (r *resolver) namesOthersAccount(req *request) bool {
	names := req.ids.List()
	if len(names) == 0 {
		names = slices.DeleteFunc(req.names.List(), r.isCommon)
	}
	if len(names) == 0 {
		return req.fraud != 0
	}
	return slices.ContainsFunc(names, func(name keyring.Term) bool { return !r.person.names[name] || !r.person.accounts[name] })
}
