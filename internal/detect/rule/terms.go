package rule

import "github.com/lanyard-gateway/lanyard/internal/keyring"

// FraudAddressTerm finds the fraud rejections among the events of an address.
func FraudAddressTerm(keys *keyring.Keyring, address keyring.Term) keyring.Term {
	return keys.TermOf("fraud-address", "", address[:])
}

// DecisionTerms finds Lanyard's decisions among the events of a person's names,
// so that listing them reads none of the person's requests.
func DecisionTerms(keys *keyring.Keyring, names []keyring.Term) (terms []keyring.Term) {
	for _, name := range names {
		if !name.IsZero() {
			terms = append(terms, keys.TermOf("decision", "", name[:]))
		}
	}
	return terms
}

// NamelessFraudTerm finds the fraud rejections that name no subject and no account.
func NamelessFraudTerm(keys *keyring.Keyring) keyring.Term {
	return keys.Term("flaw", "nameless fraud")
}

// UnreadableTimeTerm finds the events whose own time could not be read.
func UnreadableTimeTerm(keys *keyring.Keyring) keyring.Term {
	return keys.Term("flaw", "unreadable time")
}
