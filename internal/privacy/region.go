package privacy

import (
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/event"
)

// regions are those whose personal data a destination or the store may hold.
type regions struct {
	// listed is empty where every region is allowed.
	listed []string
	// fallback is the region of an event that names none.
	fallback string
}

// admit reports whether every region that a body names is listed.
func (s regions) admit(body []byte) bool {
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
func namedRegions(body []byte) (named []string) {
	path := requestRegions
	if event.TypeOf(body) == event.TypeAlert {
		path = alertRegions
	}
	var r reader
	r.reset(body)
	r.find(path, func(raw []byte) {
		switch {
		case len(unquote(raw)) > 0:
			named = append(named, string(unquote(raw)))
		case string(raw) != "null" && string(raw) != `""`:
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
