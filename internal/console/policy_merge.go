package console

import (
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// A policy is merged in parts: each list, and the rules as one, since their
// order matters.
const (
	rulesPart = "the rules"
	listPart  = "the list "
)

// policyBase holds a digest of each part of a saved policy, as the editor would
// post it unchanged.
func policyBase(policy settings.Policy) url.Values {
	d := draftOf(policy)
	for _, text := range d.inputs() {
		*text = normalize(*text)
	}
	posted, _ := d.policy() // what it cannot read, it refuses when that is posted
	return partDigests(posted)
}

func partDigests(policy settings.Policy) url.Values {
	// A policy that was read from a form always encodes.
	rules, _ := json.Marshal(policy.Rules, json.Deterministic(true))
	digests := url.Values{rulesPart: {digest(string(rules))}}
	for name, list := range policy.Lists {
		digests.Set(listPart+name, digest(list...))
	}
	return digests
}

// mergePolicy lays the parts of mine that differ from base over the saved policy.
// It also names those of them that somebody else changed.
func mergePolicy(base url.Values, mine, saved settings.Policy) (merged settings.Policy, conflicts []string) {
	ours, theirs := partDigests(mine), policyBase(saved)
	merged = saved.Clone()
	if merged.Lists == nil {
		merged.Lists = map[string][]string{}
	}
	parts := url.Values{}
	maps.Copy(parts, base)
	maps.Copy(parts, ours)
	for _, part := range slices.Sorted(maps.Keys(parts)) {
		if ours.Get(part) == base.Get(part) {
			continue
		}
		if theirs.Get(part) != base.Get(part) && theirs.Get(part) != ours.Get(part) {
			conflicts = append(conflicts, part)
		}
		switch name, isList := strings.CutPrefix(part, listPart); {
		case !isList:
			merged.Rules = mine.Rules
		case ours.Has(part):
			merged.Lists[name] = mine.Lists[name]
		default:
			delete(merged.Lists, name)
		}
	}
	return merged, conflicts
}
