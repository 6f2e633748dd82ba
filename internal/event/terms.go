package event

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// SubjectTerm finds the events that name a subject.
func SubjectTerm(keys *keyring.Keyring, subject string) keyring.Term {
	return keys.Term("subject", norm.NFC.String(strings.TrimSpace(subject)))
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

// CanonicalAddress gives an IP address one spelling, without brackets, zone or
// port. Other text is returned as it is.
func CanonicalAddress(text string) string {
	bare := strings.TrimSpace(text)
	if len(bare) == len(text) && !strings.ContainsAny(text, ":[") {
		return text // IPv4 has only one valid spelling
	}
	if addrPort, err := netip.ParseAddrPort(bare); err == nil {
		return addrPort.Addr().Unmap().WithZone("").String()
	}
	if addr, err := netip.ParseAddr(strings.TrimSuffix(strings.TrimPrefix(bare, "["), "]")); err == nil {
		return addr.Unmap().WithZone("").String()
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
	add(NameTerm, request.AccountEmail, request.DirectoryID)
	add(NameTerm, request.ExternalIDs...)
	add(NameTerm, request.AccountIDs...)
	for _, id := range append([]string{request.AccountID, f.Recovery.ExternalID}, audit.Accounts...) {
		if add(NameTerm, id); !IsVerbatim(id) {
			add(VerbatimTerm, id)
		}
	}
	add(PhoneTerm, request.VerifiedPhone)
	terms = AddTerms(terms, VerifiedEmailTerm(keys, NameTerm(keys, request.VerifiedEmail)))
	slices.SortFunc(terms, func(a, b keyring.Term) int { return bytes.Compare(a[:], b[:]) })
	return slices.Compact(terms)
}
