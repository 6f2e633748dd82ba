package detect

import (
	"cmp"
	"slices"
)

// crowd is enough distinct things within one window for a rule to fire.
type crowd struct {
	// end is when the last of them was first seen, which is the alert's time.
	end     micros
	members []sighting
}

// findCrowd looks for the earliest window that holds t and at least size distinct
// things, and whose end is not silenced. It may end after t, since the event at t
// may have come late. It reorders near.
func findCrowd(near []sighting, size int, t, length micros, silenced func(micros) bool) (crowd, bool) {
	if len(near) < size {
		return crowd{}, false
	}
	slices.SortStableFunc(near, func(a, b sighting) int { return cmp.Compare(a.first, b.first) })
	// The count can rise only at t and where a sighting begins.
	for n := size; n <= len(near); n++ {
		end := max(t, near[n-1].first)
		if n < len(near) && near[n].first <= end || silenced(end) {
			continue
		}
		if members := distinct(near[:n], end-length); len(members) >= size {
			return crowd{end, members[len(members)-size:]}, true
		}
	}
	return crowd{}, false
}

// distinct returns one sighting of each thing that was seen after start, in the
// given order.
func distinct(sightings []sighting, start micros) []sighting {
	var members []sighting
	items := map[uint64]bool{}
	for _, s := range sightings {
		if s.last <= start || items[s.item] {
			continue
		}
		if s.item != 0 {
			items[s.item] = true
		} else if slices.ContainsFunc(sightings, func(other sighting) bool {
			// An account counts as a person only while it has no subject.
			return other.item != 0 && other.last > start && other.sameAs(&s)
		}) || slices.ContainsFunc(members, func(other sighting) bool { return other.sameAs(&s) }) {
			continue
		}
		members = append(members, s)
	}
	return members
}
