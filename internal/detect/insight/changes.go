package insight

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
)

// changeTally needs no care for repeats: the store keeps one copy of a record.
type changeTally struct{ rows map[changeKey]Change }

type changeKey struct{ kind, actor string }

func newChangeTally() *changeTally { return &changeTally{map[changeKey]Change{}} }

func (t *changeTally) add(record *event.Audit, at time.Time) {
	kinds := record.Kinds
	if len(kinds) == 0 {
		kinds = []string{""}
	}
	for _, kind := range kinds {
		key := changeKey{kind, record.Actor}
		row := t.rows[key]
		row.Kind, row.Actor, row.Count = kind, record.Actor, row.Count+1
		if at.After(row.LastSeen) {
			row.LastSeen = at
		}
		t.rows[key] = row
	}
}

func (t *changeTally) report() Changes {
	total, kinds, actors := 0, counter{}, counter{}
	for _, row := range t.rows {
		total += row.Count
		kinds[row.Kind] += row.Count
		actors[row.Actor] += row.Count
	}
	return Changes{total, kinds.top(), actors.top(), top(slices.Collect(maps.Values(t.rows)), func(a, b Change) int {
		return cmp.Or(b.Count-a.Count, cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Actor, b.Actor))
	})}
}
