// Package lists says how the entries of a named list match: in any letter case,
// a network for every address in it, and only until they expire.
//
// An Index holds keyed hashes and no values, so a list's size in memory does not
// depend on them. Package store keeps the lists that other systems write.
package lists

import (
	"bytes"
	"cmp"
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// MaxEntries is the most that a list holds.
const MaxEntries = 1_000_000

// Entry is one value of a list. Its JSON form is part of the stored format.
type Entry struct {
	Value     string    `json:"value"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`
}

// Never is the expiry, in microseconds, of an entry that has none.
const Never = math.MaxInt64

// Expiry returns ExpiresAt in microseconds, or Never.
func (e Entry) Expiry() int64 {
	if e.ExpiresAt.IsZero() {
		return Never
	}
	return e.ExpiresAt.UnixMicro()
}

// Keyed is an entry with the term that finds it.
type Keyed struct {
	Entry
	Term keyring.Term
	// Mask is the length of a network's prefix, plus one; zero for other entries.
	Mask uint8
}

// Key prepares an entry. All spellings of a value get the same term.
func Key(keys *keyring.Keyring, e Entry) Keyed {
	e.Value = strings.TrimSpace(e.Value)
	switch network, ok := parseNetwork(e.Value); {
	case !ok:
		return Keyed{Entry: e, Term: event.ListTerm(keys, e.Value)}
	case network.IsSingleIP():
		return Keyed{Entry: e, Term: event.ListTerm(keys, network.Addr().String())}
	default:
		return Keyed{e, event.ListTerm(keys, network.String()), uint8(network.Bits() + 1)}
	}
}

// parseNetwork takes an address for a network of one.
func parseNetwork(text string) (netip.Prefix, bool) {
	if !strings.ContainsAny(text, ".:") || strings.Contains(text, "@") {
		return netip.Prefix{}, false
	}
	if network, err := netip.ParsePrefix(text); err == nil {
		const mapped = 96 // the bits before an IPv4 address within an IPv6 one
		if network.Addr().Is4In6() && network.Bits() >= mapped {
			network = netip.PrefixFrom(network.Addr().Unmap(), network.Bits()-mapped)
		}
		return network.Masked(), true
	}
	address, err := netip.ParseAddr(event.CanonicalAddress(text))
	return netip.PrefixFrom(address.Unmap(), address.Unmap().BitLen()), err == nil
}

// Terms returns those of the entries that would match a value: its own, and for
// an address that of its network under each of a list's masks.
func Terms(keys *keyring.Keyring, value string, masks []uint8) []keyring.Term {
	terms := event.AddTerms(nil, Key(keys, Entry{Value: value}).Term)
	if address, ok := parseNetwork(strings.TrimSpace(value)); ok && address.IsSingleIP() {
		for _, mask := range masks {
			if network, err := address.Addr().Prefix(int(mask) - 1); err == nil {
				terms = append(terms, event.ListTerm(keys, network.String()))
			}
		}
	}
	return terms
}

// Compare orders terms.
func Compare(a, b keyring.Term) int { return bytes.Compare(a[:], b[:]) }

// Sort orders entries by term, in place. Of those with one term it keeps the one
// that lasts longest.
func Sort(entries []Keyed) []Keyed {
	slices.SortFunc(entries, func(a, b Keyed) int {
		if order := Compare(a.Term, b.Term); order != 0 {
			return order
		}
		return cmp.Or(cmp.Compare(b.Expiry(), a.Expiry()), strings.Compare(a.Value, b.Value))
	})
	return slices.CompactFunc(entries, func(a, b Keyed) bool { return a.Term == b.Term })
}

// Index finds entries by their terms, in 24 bytes each. It never changes.
type Index struct {
	terms    []keyring.Term
	expiries []int64
	// Masks are those of its networks.
	Masks []uint8
}

// NewIndex indexes entries that Sort has returned.
func NewIndex(entries []Keyed) *Index {
	x := &Index{terms: make([]keyring.Term, len(entries)), expiries: make([]int64, len(entries))}
	for i, e := range entries {
		x.terms[i], x.expiries[i] = e.Term, e.Expiry()
		if e.Mask != 0 && !slices.Contains(x.Masks, e.Mask) {
			x.Masks = append(x.Masks, e.Mask)
		}
	}
	return x
}

// Holds reports whether an entry has the term, and has not expired.
func (x *Index) Holds(term keyring.Term, now time.Time) bool {
	i, found := slices.BinarySearchFunc(x.terms, term, Compare)
	return found && !term.IsZero() && x.expiries[i] > now.UnixMicro()
}
