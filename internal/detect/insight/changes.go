package insight

import (
	"cmp"
	"maps"
	"regexp"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/event"
)

// changeTally needs no care for repeats: the store keeps one copy of a record.
type changeTally struct{ all []change }

type change struct {
	occurrence
	changeKey
}

type changeKey struct{ kind, actor string }

// dailyUse matches the kinds of record that change no setting and nobody's
// access: signing in, verifying people, reading and triage. Any other kind counts,
// so that a new one is not overlooked.
var dailyUse = regexp.MustCompile(`^(console|cli)_signin$|^(request|oauth2|extension|selfie|sharing|alert)_|_eam_|` +
	`^interview_(link_followed|opted_out|verification_started)$|^(people_compare|token_created)$|_(read|tested)$`)

func (t *changeTally) add(record *event.Audit, o occurrence) {
	kinds := record.Kinds
	if len(kinds) == 0 {
		kinds = []string{""}
	}
	for _, kind := range kinds {
		if !dailyUse.MatchString(kind) {
			t.all = append(t.all, change{o, changeKey{kind, record.Actor}})
		}
	}
}

func (t *changeTally) report() Changes {
	kinds, actors, rows := counter{}, counter{}, map[changeKey]Change{}
	for _, c := range t.all {
		kinds[c.kind]++
		actors[c.actor]++
		row := rows[c.changeKey]
		row.Kind, row.Actor, row.Count = c.kind, c.actor, row.Count+1
		if c.at.After(row.LastSeen) {
			row.LastSeen = c.at
		}
		rows[c.changeKey] = row
	}
	return Changes{len(t.all), kinds.top(), actors.top(), top(slices.Collect(maps.Values(rows)), func(a, b Change) int {
		return cmp.Or(b.Count-a.Count, cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Actor, b.Actor))
	})}
}
