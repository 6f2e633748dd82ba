package privacy

import (
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
)

// regions are those whose personal data a destination or the store may hold.
type regions struct {
	// listed is empty where every region is allowed.
	listed []string
	// fallback is the region of an event that names none.
	fallback string
}

// admit reports whether every region that a body names is listed.
func (s regions) admit(body jsondoc.Value) bool {
	if len(s.listed) == 0 {
		return true
	}
	named := namedRegions(body)
	if len(named) == 0 {
		return s.lists(s.fallback)
	}
	return !slices.ContainsFunc(named, func(region string) bool { return !s.lists(region) })
}

func (s regions) lists(region string) bool {
	return slices.ContainsFunc(s.listed, func(listed string) bool { return strings.EqualFold(listed, region) })
}

// namedRegions returns the storage regions of the request in a body, of the
// details that enrichment added, or of the event that gave an alert its key.
func namedRegions(body jsondoc.Value) (named []string) {
	path := requestRegions
	if event.TypeIn(body) == event.TypeAlert {
		path = alertRegions
	}
	find(body, path, func(value jsondoc.Value) {
		switch region := value.Text(); {
		case region != "":
			named = append(named, region)
		case value.Kind() != jsondoc.Null && value.Kind() != jsondoc.String:
			// No list holds this, and it must not pass for an event without a region.
			named = append(named, "not a string")
		}
	})
	return named
}

var (
	requestRegions = [][]string{{"request", DetailsMember}, {"details"}, {"privacy"}, {"storage_region", "aadhaar_storage_region"}}
	alertRegions   = [][]string{{"storage_regions"}}
)

// find calls visit with each value at a path. Every step of the path lists the
// names that it matches, and a list stands for each of its elements.
func find(v jsondoc.Value, path [][]string, visit func(jsondoc.Value)) {
	switch {
	case v.Kind() == jsondoc.Array:
		for element := range v.Elements() {
			find(element, path, visit)
		}
	case len(path) == 0:
		visit(v)
	default:
		for name, member := range v.Members() {
			if slices.Contains(path[0], string(name.Unquoted())) {
				find(member, path[1:], visit)
			}
		}
	}
}
