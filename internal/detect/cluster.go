package detect

import (
	"cmp"
	"slices"
)

// cluster is enough distinct things within one window for a rule to fire.
type cluster struct {
	// end is when the last of them was first seen, which is the alert's time.
	end     micros
	members []occurrence
}

// findCluster looks for the earliest window that holds t and at least size distinct
// things, and whose end is not suppressed. It may end after t, since the event at t
// may have come late. It reorders near.
func findCluster(near []occurrence, size int, t, length micros, suppressed func(micros) bool) (cluster, bool) {
	if len(near) < size {
		return cluster{}, false
	}
	slices.SortStableFunc(near, func(a, b occurrence) int { return cmp.Compare(a.first, b.first) })
	// The count can rise only at t and where an occurrence begins.
	for n := size; n <= len(near); n++ {
		end := max(t, near[n-1].first)
		if n < len(near) && near[n].first <= end || suppressed(end) {
			continue
		}
		if members := distinct(near[:n], end-length); len(members) >= size {
			return cluster{end, members[len(members)-size:]}, true
		}
	}
	return cluster{}, false
}

// distinct returns one occurrence of each thing that was seen after start, in the
// given order.
func distinct(occurrences []occurrence, start micros) []occurrence {
	var members []occurrence
	items := map[uint64]bool{}
	for _, o := range occurrences {
		if o.last <= start || items[o.item] {
			continue
		}
		if o.item != 0 {
			items[o.item] = true
		} else if slices.ContainsFunc(occurrences, func(other occurrence) bool {
			// An account counts as a person only while it has no subject.
			return other.item != 0 && other.last > start && other.sameAs(&o)
		}) || slices.ContainsFunc(members, func(other occurrence) bool { return other.sameAs(&o) }) {
			continue
		}
		members = append(members, o)
	}
	return members
}
