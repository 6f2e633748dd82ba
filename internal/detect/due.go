package detect

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// due runs the rule over the events after cursor that could raise an alert about
// the person. The index finds them, so the size of the backlog does not matter.
func (q *alertQuery) due(ctx context.Context, cursor, head int64) ([]AlertRef, error) {
	through := min(head, cmp.Or(q.span.Through, head))
	if through <= cursor || q.rules.Rule(q.rule.ID) == nil {
		return nil, nil
	}
	keys, err := q.triggerKeys(ctx, through)
	if err != nil {
		return nil, err
	}
	// The cache is never shrunk, since it alone knows the alerts found so far.
	e := engine{store: q.store, env: q.env.ID, rules: q.rules, cache: newCache(0, farFuture), only: q.rule, alertsThrough: head, strict: true}
	var found []AlertRef
	var batch []*event.Event
	flush := func() error {
		findings, err := e.read(ctx, batch)
		found, batch = q.appendConcerning(found, findings), batch[:0]
		return err
	}
	for ev, err := range q.store.Events(ctx, q.env.ID, store.Query{AnyOf: keys, After: cursor, Through: through, Oldest: true, Strict: true}) {
		if err == nil {
			if batch = append(batch, withoutBody(ev)); len(batch) == batchSize {
				err = flush()
			}
		}
		if err != nil {
			return nil, err
		}
	}
	err = flush()
	return found, err
}

// triggerKeys returns the person's keys. A rule that is keyed by person fires for
// all the keys that were seen together, so for such a rule it adds those.
func (q *alertQuery) triggerKeys(ctx context.Context, through int64) ([]keyring.Term, error) {
	keys := slices.Collect(maps.Keys(q.times))
	if !q.rule.ID.PerPerson() {
		return keys, nil
	}
	further := map[keyring.Term]bool{}
	// The day allows for late events.
	span := Span{q.span.Since.Add(-q.rule.Window.Std()).Add(-settings.Day), through}
	err := q.eachSince(ctx, keys, span, func(_ *event.Event, f *rule.Facts) {
		for _, m := range f.Marks {
			if m.Rule == q.rule.ID && q.times[m.Key] == nil {
				further[m.Key] = true
			}
		}
	})
	return slices.AppendSeq(keys, maps.Keys(further)), err
}

func (q *alertQuery) appendConcerning(found []AlertRef, findings []finding) []AlertRef {
	for _, f := range findings {
		concerns := func(key keyring.Term) bool { return q.concerns(key, f.end) }
		if !cmp.Or(f.effectiveAt(), f.trigger.ReceivedAt).Before(q.span.Since) && slices.ContainsFunc(f.keys, concerns) {
			found = append(found, AlertRef{ID: f.id(q.store.Keys()), Time: f.end.time(), Trigger: f.trigger.Seq, Evidence: f.evidenceIDs()})
		}
	}
	return found
}

func withoutBody(ev *event.Event) *event.Event {
	light := *ev
	light.Body = nil
	return &light
}
