package event

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// SubjectTerm finds the events that name a subject.
func SubjectTerm(keys *keyring.Keyring, subject string) keyring.Term {
	return keys.Term("subject", subject)
}

// RequestTerm finds the events that name a request.
func RequestTerm(keys *keyring.Keyring, id string) keyring.Term {
	return keys.Term("request", id)
}

// RequesterTerm finds an agent's request events.
func RequesterTerm(keys *keyring.Keyring, id string) keyring.Term {
	return keys.Term("requester", id)
}

// AddressTerm finds the events from an IP address, however it is spelt.
func AddressTerm(keys *keyring.Keyring, address string) keyring.Term {
	return keys.Term("address", CanonicalAddress(address))
}

// AccountTerm finds the events that give exactly this account or external id.
func AccountTerm(keys *keyring.Keyring, id string) keyring.Term {
	return keys.Term("account", id)
}

// EmailTerm finds the events that give an account's email address, in any case.
func EmailTerm(keys *keyring.Keyring, email string) keyring.Term {
	return keys.Term("email", strings.ToLower(strings.TrimSpace(email)))
}

// ExternalIDTerms finds the events that name a value as an account id, an
// external id or an account's email address.
func ExternalIDTerms(keys *keyring.Keyring, value string) []keyring.Term {
	return AddTerms(nil, AccountTerm(keys, value), EmailTerm(keys, value))
}

// CanonicalAddress gives an IP address one spelling and drops a port. Other
// text is returned as it is.
func CanonicalAddress(text string) string {
	if !strings.Contains(text, ":") {
		return text // IPv4 has only one valid spelling
	}
	if addr, err := netip.ParseAddr(text); err == nil {
		return addr.Unmap().String()
	}
	if addrPort, err := netip.ParseAddrPort(text); err == nil {
		return addrPort.Addr().Unmap().String()
	}
	return text
}

// AddTerms appends those of more that are neither zero nor present already.
func AddTerms(terms []keyring.Term, more ...keyring.Term) []keyring.Term {
	for _, t := range more {
		if !t.IsZero() && !slices.Contains(terms, t) {
			terms = append(terms, t)
		}
	}
	return terms
}

// Terms returns everything that an event with these fields can be found by.
func (f *Fields) Terms(keys *keyring.Keyring) []keyring.Term {
	terms := make([]keyring.Term, 0, 12)
	add := func(term func(*keyring.Keyring, string) keyring.Term, values ...string) {
		for _, value := range values {
			if t := term(keys, value); !t.IsZero() {
				terms = append(terms, t)
			}
		}
	}
	request, audit := &f.Request, &f.Audit
	add(SubjectTerm, f.Subject)
	add(SubjectTerm, audit.Subjects...)
	add(RequestTerm, f.RequestID)
	add(RequestTerm, audit.Requests...)
	add(RequesterTerm, request.Requester)
	add(AddressTerm, request.Mobile.Address, request.Browser.Address, request.Device.Address, audit.Address)
	add(AccountTerm, request.AccountID, f.Recovery.ExternalID)
	add(AccountTerm, request.ExternalIDs...)
	add(AccountTerm, audit.Accounts...)
	add(EmailTerm, request.AccountEmail, f.Recovery.ExternalID)
	add(EmailTerm, audit.Accounts...)
	slices.SortFunc(terms, func(a, b keyring.Term) int { return bytes.Compare(a[:], b[:]) })
	return slices.Compact(terms)
}
