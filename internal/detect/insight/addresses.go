package insight

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// HashPrefix starts the Key of an address of which only the keyed hash is stored.
const HashPrefix = "hash-"

func (t *requestTally) addAddress(r *request, key keyring.Term, stated *event.Request, at time.Time) {
	a := t.byAddress[key]
	if a == nil {
		a = &Address{Key: HashPrefix + key.Hex()}
		t.byAddress[key] = a
	}
	if at.After(a.LastSeen) {
		a.LastSeen = at
	}
	if !slices.Contains(r.addresses, a) {
		r.addresses = append(r.addresses, a)
	}
	for _, text := range rule.Addresses(stated) {
		if a.Address == "" && event.AddressTerm(t.keys, text) == key {
			a.Address, a.Key = text, text
		}
	}
}

// eachVisit calls visit for each address of each request. It tells people apart
// as shared_address does: by subject, and by account where that was never seen
// with a subject. A person is new with their latest request from the address.
func (t *requestTally) eachVisit(visit func(a *Address, r *request, newPerson bool)) {
	type sighting struct {
		address *Address
		person  keyring.Term
	}
	seen := map[sighting]bool{}
	requests := slices.SortedFunc(maps.Values(t.byID), func(a, b *request) int { return newestFirst(a.latest, b.latest) })
	for _, withSubject := range []bool{true, false} {
		for _, r := range requests {
			if r.subject.IsZero() == withSubject {
				continue
			}
			for _, a := range r.addresses {
				person := cmp.Or(r.subject, r.account)
				visit(a, r, !person.IsZero() && !seen[sighting{a, person}])
				seen[sighting{a, person}], seen[sighting{a, r.account}] = true, true
			}
		}
	}
}

func (t *requestTally) addresses() []Address {
	t.eachVisit(func(a *Address, r *request, newPerson bool) {
		a.Requests++
		if r.fraud {
			a.Fraud++
		}
		if newPerson {
			a.People++
		}
	})
	rows := make([]Address, 0, len(t.byAddress))
	for _, a := range t.byAddress {
		rows = append(rows, *a)
	}
	return top(rows, func(a, b Address) int {
		return cmp.Or(b.People-a.People, b.Fraud-a.Fraud, b.Requests-a.Requests, b.LastSeen.Compare(a.LastSeen), cmp.Compare(a.Address, b.Address))
	})
}
