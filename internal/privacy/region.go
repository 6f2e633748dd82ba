package privacy

import (
	"slices"
	"strings"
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

// namedRegions returns the storage regions of the request in a body, or of the
// details that enrichment added. One that is no string is returned as its JSON,
// which no list holds: it must not pass for an event without a region.
func namedRegions(body []byte) (named []string) {
	var r reader
	r.reset(body)
	r.find(regionPath, func(raw []byte) {
		switch {
		case len(unquote(raw)) > 0:
			named = append(named, string(unquote(raw)))
		case string(raw) != "null" && string(raw) != `""`:
			named = append(named, "json:"+string(raw))
		}
	})
	return named
}

var regionPath = [][]string{{"request", DetailsMember}, {"details"}, {"privacy"}, {"storage_region", "aadhaar_storage_region"}}
