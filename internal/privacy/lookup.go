package privacy

import (
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/event"
)

// Match is what the field table says about a path.
type Match struct {
	// Known is the number of the path's names, from the first, that the table has.
	Known int
	// Class is the least sensitive that the path has in any type of event. It is
	// Unknown unless all names are known.
	Class Class
	// Siblings are the names that the table has in place of the first unknown one.
	Siblings []string
}

// Lookup finds a path among the fields of some types of event, or with none given
// of all. A list's elements share its path.
func Lookup(path []string, eventTypes ...string) Match {
	candidates := table.members
	if len(eventTypes) > 0 {
		candidates = nil
		for _, name := range eventTypes {
			candidates = append(candidates, table.member([]byte(event.CanonicalType(name))))
		}
	}
	for i, name := range path {
		var next fields
		var siblings []string
		for _, f := range candidates {
			if f.kind == anyKind {
				next = append(next, f)
			} else if m := f.member([]byte(name)); m != nil {
				next = append(next, m)
			}
			for _, m := range f.members {
				siblings = append(siblings, m.name)
			}
		}
		if candidates = next; len(next) == 0 {
			slices.Sort(siblings)
			return Match{Known: i, Class: Unknown, Siblings: slices.Compact(siblings)}
		}
	}
	bySensitivity := []Class{Plain, Network, Identifier, Personal, Credential}
	least := slices.MinFunc(candidates, func(a, b *field) int {
		return slices.Index(bySensitivity, a.class) - slices.Index(bySensitivity, b.class)
	})
	return Match{Known: len(path), Class: least.class}
}
