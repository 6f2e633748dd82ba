package keyring

import (
	"encoding/hex"
	"maps"
	"slices"
)

// Term is the keyed hash of a value. Events are found by their terms, so that
// no personal value is stored in an index. The zero Term stands for none.
type Term [16]byte

// IsZero reports whether t stands for no value.
func (t Term) IsZero() bool { return t == Term{} }

// Hex returns the term as text, such as for the key of a record.
func (t Term) Hex() string { return hex.EncodeToString(t[:]) }

// TermSet is a set of terms. Add ignores the zero Term, so that two missing
// values never match each other.
type TermSet map[Term]bool

// SetOf returns a new set of the terms.
func SetOf(terms ...Term) TermSet {
	s := make(TermSet, len(terms))
	s.Add(terms...)
	return s
}

// Add adds those of the terms that are not zero.
func (s TermSet) Add(terms ...Term) {
	for _, t := range terms {
		if !t.IsZero() {
			s[t] = true
		}
	}
}

// List returns the terms in no order, or nil if there are none.
func (s TermSet) List() []Term { return slices.Collect(maps.Keys(s)) }

// HasAny reports whether s holds one of the terms.
func (s TermSet) HasAny(terms ...Term) bool {
	return slices.ContainsFunc(terms, func(t Term) bool { return s[t] })
}

// Overlaps reports whether the sets have a term in common.
func (s TermSet) Overlaps(other TermSet) bool {
	for t := range s {
		if other[t] {
			return true
		}
	}
	return false
}

// Within reports whether other holds every term of s.
func (s TermSet) Within(other TermSet) bool {
	for t := range s {
		if !other[t] {
			return false
		}
	}
	return true
}
