package person

import (
	"maps"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// set holds terms, and never the zero one.
type set map[keyring.Term]bool

func setOf(terms ...keyring.Term) set {
	s := set{}
	s.add(terms...)
	return s
}

func (s set) add(terms ...keyring.Term) {
	for _, t := range terms {
		if !t.IsZero() {
			s[t] = true
		}
	}
}

func (s set) list() []keyring.Term { return slices.Collect(maps.Keys(s)) }

func (s set) hasAny(terms ...keyring.Term) bool {
	return slices.ContainsFunc(terms, func(t keyring.Term) bool { return s[t] })
}

func (s set) overlaps(other set) bool {
	for t := range s {
		if other[t] {
			return true
		}
	}
	return false
}

func (s set) within(other set) bool {
	for t := range s {
		if !other[t] {
			return false
		}
	}
	return true
}
