package console

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// refinements are further conditions that the address of Events may hold. No
// index answers them, so events are scanned.
var refinements = []struct {
	name, label string
	values      func(entry) []string
}{
	{"progress", "Stage", func(e entry) []string { return []string{e.Fields.Request.Progress} }},
	{"reason", "Reason", func(e entry) []string { return []string{e.Fields.Request.RejectReason} }},
	{"category", "Category", func(e entry) []string {
		return []string{cmp.Or(e.Fields.Request.AppealCategory, strings.TrimPrefix(e.Fields.Request.Status, "rejected_"))}
	}},
	{"appeal", "Reason on appeal", func(e entry) []string { return []string{e.Fields.Request.AppealReason} }},
	{"kind", "Kind", func(e entry) []string { return e.Fields.Audit.Kinds }},
	{"actor", "Actor", func(e entry) []string { return []string{e.Fields.Audit.Actor} }},
}

// lateness is how long after its own time an event is looked for.
const lateness = settings.Day

// chip shows a refinement, and links to the page without it.
type chip struct{ Name, Value, Label, Without string }

// refine reads the refinements in the page's address. keep is nil if there are none.
func (v *visit) refine(in *reader, q *admin.EventQuery) (chips []chip, keep func(entry) bool) {
	var tests []func(entry) bool
	add := func(name, label string, test func(entry) bool) {
		chips, tests = append(chips, chip{name, in.text(name), label, v.with(name, "")}), append(tests, test)
	}
	for _, r := range refinements {
		if value := in.text(r.name); value != "" {
			add(r.name, r.label+": "+value, func(e entry) bool { return slices.Contains(r.values(e), value) })
		}
	}
	if in.text("during") != "" {
		start, end := in.during("during")
		add("during", "Happened "+stamp(start)+" to "+stamp(end), func(e entry) bool {
			return !e.Time().Before(start) && e.Time().Before(end)
		})
		if q.End.IsZero() && q.Start.IsZero() {
			q.Start, q.End = start.Add(-time.Minute), end.Add(lateness) // a sender's clock may be ahead
		}
	}
	if tests == nil {
		return nil, nil
	}
	return chips, func(e entry) bool {
		return !slices.ContainsFunc(tests, func(test func(entry) bool) bool { return !test(e) })
	}
}
