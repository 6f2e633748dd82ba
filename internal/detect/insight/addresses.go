package insight

import (
	"cmp"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

func (t *requestTally) addAddress(r *request, key keyring.Term, stated *event.Request, at time.Time) {
	a := t.byAddress[key]
	if a == nil {
		a = &Address{}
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
			a.Address = text
		}
	}
}

// addresses counts people as shared_address does: by subject, and by account
// where that was never seen with a subject.
func (t *requestTally) addresses() []Address {
	type visit struct {
		address *Address
		person  keyring.Term
	}
	seen := map[visit]bool{}
	for _, withSubject := range []bool{true, false} {
		for _, r := range t.byID {
			if r.subject.IsZero() == withSubject {
				continue
			}
			for _, a := range r.addresses {
				a.Requests++
				if r.fraud {
					a.Fraud++
				}
				person := cmp.Or(r.subject, r.account)
				if !person.IsZero() && !seen[visit{a, person}] {
					a.People++
				}
				seen[visit{a, person}], seen[visit{a, r.account}] = true, true
			}
		}
	}
	rows := make([]Address, 0, len(t.byAddress))
	for _, a := range t.byAddress {
		rows = append(rows, *a)
	}
	return top(rows, func(a, b Address) int {
		return cmp.Or(b.People-a.People, b.Fraud-a.Fraud, b.Requests-a.Requests, b.LastSeen.Compare(a.LastSeen), cmp.Compare(a.Address, b.Address))
	})
}
