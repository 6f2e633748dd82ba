package insight_test

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect/insight"
	"github.com/lanyard-gateway/lanyard/internal/event/synth"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
	"github.com/lanyard-gateway/lanyard/nametag"
)

// sets counts the distinct members of named sets.
type sets map[string]map[string]bool

func (s sets) add(name, member string) {
	if s[name] == nil {
		s[name] = map[string]bool{}
	}
	s[name][member] = true
}

// counts returns the sizes of the sets whose name has a prefix.
func (s sets) counts(prefix string) map[string]int {
	counts := map[string]int{}
	for name, members := range s {
		if rest, ok := strings.CutPrefix(name, prefix); ok {
			counts[rest] = len(members)
		}
	}
	return counts
}

func asMap(counts []insight.Count) map[string]int {
	m := map[string]int{}
	for _, c := range counts {
		m[c.Name] = c.Count
	}
	return m
}

// countByHand shares neither a parser nor a method with the package. It relies on
// what is true of made-up traffic: no stage is missing, and a person has one account.
func countByHand(bodies []string) sets {
	s := sets{}
	for _, body := range bodies {
		switch ev := must(nametag.Parse([]byte(body))).(type) {
		case *nametag.Audit:
			record := ev.Records[0]
			if record.Kinds()[0] == "console_signin" {
				continue
			}
			s.add("kind "+record.Kinds()[0], record.ID)
			s.add("actor "+record.Principal.OrgMember, record.ID)
			s.add("change "+record.Kinds()[0]+record.Principal.OrgMember, record.ID)
		case *nametag.RequestUpdate:
			r := ev.Request
			s.add("stage "+r.Progress, r.ID)
			s.add("agent "+r.Requester, r.ID)
			s.add("hour "+r.Requester+r.CreatedAt.Truncate(time.Hour).String(), r.ID)
			for _, address := range []string{r.Mobile.RemoteAddress, r.Browser.RemoteAddress} {
				if address != "" {
					s.add("people "+address, r.Details.Account.ID)
					s.add("requests "+address, r.ID)
				}
			}
			if category, rejected := strings.CutPrefix(r.Status, "rejected_"); rejected {
				s.add("reason "+r.Details.RejectReason, r.ID)
				s.add("category "+category, r.ID)
				s.add("appeal "+r.Details.AppealRejectReason, r.ID)
			}
		}
	}
	return s
}

func TestADayMatchesCountsMadeIndependently(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	start := time.Now().Add(-settings.Day)
	events := synth.Day(1, start)
	for _, attack := range synth.Attacks(1, start.Add(12*time.Hour)) {
		events = append(events, attack.Events...)
	}
	var bodies []string
	for _, ev := range events {
		bodies = append(bodies, string(ev.Body))
	}
	r := must(insight.Compute(t.Context(), storedAt(t, storetest.SQLite(t), settings.Full, bodies...), "live", 25*time.Hour))
	want := countByHand(bodies)

	equal(t, "requests", r.Requests, len(want["stage created"]))
	equal(t, "funnel", asMap(r.Funnel), want.counts("stage "))
	equal(t, "reasons", asMap(r.Rejections.ByReason), want.counts("reason "))
	equal(t, "categories", asMap(r.Rejections.ByCategory), want.counts("category "))
	equal(t, "appeal reasons", asMap(r.Rejections.ByAppealReason), want.counts("appeal "))
	equal(t, "kinds", asMap(r.Changes.ByKind), want.counts("kind "))
	equal(t, "actors", asMap(r.Changes.ByActor), want.counts("actor "))

	changes, agents, hours := map[string]int{}, map[string]int{}, map[string]int{}
	for _, row := range r.Changes.Rows {
		changes[row.Kind+row.Actor] = row.Count
	}
	for _, row := range r.Agents.Rows {
		agents[row.Requester] = row.Requests
		for i, n := range row.Series {
			if n > 0 {
				hours[row.Requester+r.Agents.Start.Add(time.Duration(i)*r.Agents.Step.Std()).String()] = n
			}
		}
	}
	equal(t, "changes", changes, want.counts("change "))
	equal(t, "agents", agents, want.counts("agent "))
	equal(t, "agents by hour", hours, want.counts("hour "))

	most := slices.SortedFunc(maps.Values(want.counts("people ")), func(a, b int) int { return cmp.Compare(b, a) })
	equal(t, "rows of addresses", len(r.Addresses), insight.MaxRows)
	for i, row := range r.Addresses {
		equal(t, row.Address, []int{row.People, row.People, row.Requests}, []int{most[i], len(want["people "+row.Address]), len(want["requests "+row.Address])})
	}
}
