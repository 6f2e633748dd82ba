package event

import (
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// Fold makes texts equal that differ only in surrounding spaces, in Unicode
// composition or in letter case.
func Fold(text string) string {
	text = strings.TrimSpace(text)
	if isASCII(text) {
		return strings.ToLower(text)
	}
	return norm.NFC.String(cases.Fold().String(norm.NFD.String(text)))
}

func isASCII(text string) bool {
	for i := range len(text) {
		if text[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

// IsEmail reports whether a name is compared as an email address.
func IsEmail(name string) bool { return strings.Contains(name, "@") }

var guid = regexp.MustCompile(`^\{?[[:xdigit:]]{8}(-[[:xdigit:]]{4}){3}-[[:xdigit:]]{12}\}?$`)

// CanonicalName gives the name of an account one spelling. Only email addresses
// and GUIDs lose their case: a directory's other ids may differ by nothing else.
func CanonicalName(name string) string {
	name = strings.TrimSpace(name)
	if IsEmail(name) || strings.ContainsAny(name, "ABCDEF") && guid.MatchString(name) {
		return Fold(name)
	}
	return norm.NFC.String(name)
}

// The kinds of term for an account's names.
const (
	emailKind = "email"
	idKind    = "account"
)

// NameTerm finds the events that give a name of an account: an id, an external
// id or an email address, however it is spelt.
func NameTerm(keys *keyring.Keyring, name string) keyring.Term {
	if IsEmail(name) {
		return keys.Term(emailKind, CanonicalName(name))
	}
	return keys.Term(idKind, CanonicalName(name))
}

// VerbatimTerm is the term that format 1 gave an id. Events still get it for
// their account id, to stay linked with those whose body no longer holds the id.
func VerbatimTerm(keys *keyring.Keyring, id string) keyring.Term { return keys.Term(idKind, id) }

// IsVerbatim reports whether an id's VerbatimTerm is its NameTerm.
func IsVerbatim(id string) bool { return !IsEmail(id) && CanonicalName(id) == id }

// SpellingTerms returns NameTerm, and then the terms that format 1 gave the
// likely spellings of a name. An event whose body was reduced has only those.
func SpellingTerms(keys *keyring.Keyring, name string) []keyring.Term {
	terms := AddTerms(nil, NameTerm(keys, name))
	if len(terms) == 0 {
		return nil
	}
	canonical := CanonicalName(name)
	spellings := []string{name, canonical, norm.NFC.String(name), norm.NFD.String(name), norm.NFD.String(canonical)}
	if guid.MatchString(canonical) {
		spellings = append(spellings, strings.ToUpper(canonical))
	}
	for _, spelling := range spellings {
		terms = AddTerms(terms, VerbatimTerm(keys, spelling))
		if IsEmail(name) {
			terms = AddTerms(terms, keys.Term(emailKind, strings.ToLower(strings.TrimSpace(spelling))))
		}
	}
	return terms
}

// ListTerm is the key of a value in a list. Unlike names, all of a list's
// entries compare without case.
func ListTerm(keys *keyring.Keyring, value string) keyring.Term { return NameTerm(keys, Fold(value)) }

// VerifiedEmailTerm finds the requests in which a person shared the address that
// a NameTerm stands for. It differs from that term, since such an address names
// no account.
func VerifiedEmailTerm(keys *keyring.Keyring, name keyring.Term) keyring.Term {
	if name.IsZero() {
		return name
	}
	return keys.TermOf("verified email", "", name[:])
}

// PhoneTerm finds the requests in which a person shared a phone number. Only its
// digits count, less the 00 that stands for a plus.
func PhoneTerm(keys *keyring.Keyring, number string) keyring.Term {
	if strings.ContainsFunc(number, unicode.IsLetter) {
		return keys.Term("phone", strings.TrimSpace(number)) // such as a token
	}
	digits := strings.Map(func(r rune) rune {
		if r < '0' || r > '9' {
			return -1
		}
		return r
	}, norm.NFKC.String(number))
	return keys.Term("phone", strings.TrimPrefix(digits, "00"))
}

// Name is one of the names that a request gives an account.
type Name struct {
	Value string
	// Path is where it stands in the event.
	Path string
}

// Names returns all that a request calls its account, the most reliable first.
func (r *Request) Names() []Name {
	names := make([]Name, 0, 3+len(r.ExternalIDs)+len(r.AccountIDs))
	add := func(path string, values ...string) {
		for _, value := range values {
			if strings.TrimSpace(value) != "" {
				names = append(names, Name{value, path})
			}
		}
	}
	add("request.details.account.id", r.AccountID)
	add("request.properties.account.immutable_external_id", r.DirectoryID)
	add("request.details.account.email", r.AccountEmail)
	add("request.external_ids", r.ExternalIDs...)
	add("request.properties.account.ids", r.AccountIDs...)
	return names
}
