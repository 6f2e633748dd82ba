package rule

import (
	"cmp"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// Upgrade returns the facts of an event that format 1 stored, with what its stored
// body adds to them, and the terms that it gains. It takes nothing away, since a
// reduced body no longer holds what the facts were made from.
//
// It returns no facts for an event that needs no new ones. One that has none
// gains none: retention or an erasure has taken them.
func (s *Set) Upgrade(keys *keyring.Keyring, ev *event.Event, fields *event.Fields) (facts []byte, terms []keyring.Term) {
	var f Facts
	if !f.Decode(ev.Facts) || ev.Facts[0] == factsVersion ||
		!slices.Contains([]string{event.TypeRequest, event.TypeRecover, event.TypeDecision}, ev.Type) {
		return nil, nil
	}
	stated := *fields
	stated.Type = ev.Type
	o := observer{set: s, keys: keys, fields: &stated}
	o.builtIn()

	// A token in the body must not replace the hash of the real id.
	id := cmp.Or(fields.Request.AccountID, fields.Recovery.ExternalID)
	names := slices.Concat(f.Aliases, o.Aliases, []keyring.Term{f.Account, o.Account})
	if slices.Contains(event.SpellingTerms(keys, id), f.Account) {
		f.Account = o.Account
	}
	seen := map[keyring.Term]bool{{}: true, f.Account: true}
	f.Aliases = slices.DeleteFunc(names, func(name keyring.Term) bool {
		repeated := seen[name]
		seen[name] = true
		return repeated
	})
	f.Subject = cmp.Or(o.Subject, f.Subject)
	f.State, f.DirectoryID, f.Caseless = o.State, o.DirectoryID, o.Caseless
	f.Email, f.Phone, f.Device, f.Country = o.Email, o.Phone, o.Device, o.Country
	f.Addresses = [2]keyring.Term{cmp.Or(o.Addresses[0], f.Addresses[0]), cmp.Or(o.Addresses[1], f.Addresses[1])}
	for _, m := range o.Marks {
		if keyedByName(m.Rule) && !slices.Contains(f.Marks, m) {
			f.Marks = append(f.Marks, m)
		}
	}
	return f.Encode(), o.terms
}

// keyedByName reports whether format 2 gives a rule keys that format 1 did not.
func keyedByName(id ID) bool {
	return id.PerPerson() || id == SharedAddress || id == FraudAddressReuse || id == FraudAddress
}
