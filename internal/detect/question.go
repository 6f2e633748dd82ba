package detect

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Span is the part of the log that a question looks at.
type Span struct {
	// Since is compared with the time of arrival, which no sender can set.
	Since time.Time
	// Through hides the events after that position. Zero hides none.
	Through int64
}

func (s Span) hides(seq int64) bool { return s.Through != 0 && seq > s.Through }

// Recoveries counts the recoveries that Lanyard allowed the person.
func (s *Service) Recoveries(ctx context.Context, env *settings.Environment, who *Person, span Span) (int, error) {
	n := 0
	err := s.eachWithin(ctx, env, rule.DecisionTerms(s.store.Keys(), who.Terms()), span, func(ev *event.Event, f *rule.Facts) error {
		if ev.Type != event.TypeDecision || ev.Via != event.ViaLanyard || !who.is(f) {
			return nil
		}
		var decision struct {
			Allowed bool `json:"allowed"`
		}
		if json.Unmarshal(ev.Body, &decision, jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)) != nil {
			return fmt.Errorf("decision %s is unreadable", ev.ID) // the decoder's error could quote it
		}
		if decision.Allowed {
			n++
		}
		return nil
	})
	return n, err
}

// eachWithin visits the events of a span that have one of the terms, and facts.
func (s *Service) eachWithin(ctx context.Context, env *settings.Environment, terms []keyring.Term, span Span, visit func(*event.Event, *rule.Facts) error) error {
	if len(terms) == 0 {
		return nil
	}
	var f rule.Facts
	// Stopping at the first older event is quicker than Query.Start, which has to
	// search the whole log for its position.
	for ev, err := range s.store.Events(ctx, env.ID, store.Query{AnyOf: terms, Through: span.Through, Strict: true}) {
		if err != nil || ev.ReceivedAt.Before(span.Since) {
			return err
		}
		if f.Decode(ev.Facts) {
			if err := visit(ev, &f); err != nil {
				return err
			}
		}
	}
	return nil
}

// Alerts counts a rule's alerts about the person: those for whose key one of the
// person's events counted, within a window of the alert. It includes the alerts
// that the reader, on whichever node, has yet to raise.
func (s *Service) Alerts(ctx context.Context, env *settings.Environment, who *Person, name string, span Span) (int, error) {
	rules, err := rule.Of(env)
	if err != nil {
		return 0, err
	}
	r := rules.Named(name)
	if r == nil {
		return 0, nil
	}
	in := alertQuery{Service: s, env: env, rules: rules, rule: r, span: span, times: map[keyring.Term][]micros{}}
	if err := in.gather(ctx, who); err != nil || len(in.times) == 0 {
		return 0, err
	}
	// In this order, the alerts of all events up to cursor lie within head. Both
	// counts stop at head, so an alert that is stored meanwhile is in exactly one.
	cursor, err := s.store.Cursor(ctx, env.ID, cursorName)
	if err != nil {
		return 0, err
	}
	head := s.store.Head(env.ID).Last
	raised, err := in.countRaised(ctx, head)
	if err != nil {
		return 0, err
	}
	due, err := in.countDue(ctx, cursor, head)
	return raised + due, err
}

// alertQuery is one call of Alerts.
type alertQuery struct {
	*Service
	env   *settings.Environment
	rules *rule.Set
	rule  *rule.Rule
	span  Span
	// times says when the person's events counted for each of the rule's keys.
	times map[keyring.Term][]micros
}

func (in *alertQuery) gather(ctx context.Context, who *Person) error {
	marks := slices.Clip(who.marks)
	if in.rule.ID == rule.RecoveryBurst || in.rule.ID.Custom() {
		// These read more than requests, and recoveries may have been decided
		// since the person was looked up. The day allows for late events.
		span := Span{in.span.Since.Add(-in.rule.Window.Std()).Add(-settings.Day), in.span.Through}
		err := in.eachWithin(ctx, in.env, who.Terms(), span, func(ev *event.Event, f *rule.Facts) error {
			// Person has settled which requests are theirs.
			if ev.Type != event.TypeRequest && who.is(f) {
				marks = appendMarks(marks, ev, f)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	for _, m := range marks {
		// A custom rule's id changes with its expressions, yet its alerts stay its own.
		if (m.rule == in.rule.ID || m.rule.Custom() && in.rule.ID.Custom()) && !in.span.hides(m.seq) {
			in.times[m.key] = append(in.times[m.key], m.at)
		}
	}
	return nil
}

// concerns reports whether an alert for a key, at a time, is about the person.
func (in *alertQuery) concerns(key keyring.Term, at micros) bool {
	return slices.ContainsFunc(in.times[key], func(t micros) bool { return max(t-at, at-t) < windowOf(in.rule) })
}

func (in *alertQuery) countRaised(ctx context.Context, head int64) (int, error) {
	var terms []keyring.Term
	for key := range in.times {
		terms = append(terms, alertTerm(in.store.Keys(), in.rule.Name, key))
	}
	n := 0
	err := in.eachWithin(ctx, in.env, terms, Span{in.span.Since, head}, func(_ *event.Event, f *rule.Facts) error {
		if !in.span.hides(f.Trigger) && slices.ContainsFunc(f.Marks, func(m rule.Mark) bool { return in.concerns(m.Key, microsOf(f.Time)) }) {
			n++
		}
		return nil
	})
	return n, err
}

// countDue runs the rule over the events after cursor that share a key with the
// person's. The index finds them, so the size of the backlog does not matter.
func (in *alertQuery) countDue(ctx context.Context, cursor, head int64) (int, error) {
	q := store.Query{AnyOf: slices.Collect(maps.Keys(in.times)), After: cursor, Through: head, Oldest: true, Strict: true}
	if in.span.hides(head) {
		q.Through = in.span.Through
	}
	if q.Through <= cursor || in.rules.Rule(in.rule.ID) == nil {
		return 0, nil
	}
	// The cache is never shrunk, since it alone knows the alerts found so far.
	e := engine{store: in.store, env: in.env.ID, rules: in.rules, cache: newCache(0, farFuture), only: in.rule, alertsThrough: head}
	n := 0
	var batch []*event.Event
	flush := func() error {
		findings, err := e.read(ctx, batch)
		for _, f := range findings {
			if !f.trigger.ReceivedAt.Before(in.span.Since) && slices.ContainsFunc(f.keys, func(key keyring.Term) bool { return in.concerns(key, f.end) }) {
				n++
			}
		}
		batch = batch[:0]
		return err
	}
	for ev, err := range in.store.Events(ctx, in.env.ID, q) {
		if err == nil {
			if batch = append(batch, withoutBody(ev)); len(batch) == batchSize {
				err = flush()
			}
		}
		if err != nil {
			return 0, err
		}
	}
	err := flush()
	return n, err
}

func withoutBody(ev *event.Event) *event.Event {
	light := *ev
	light.Body = nil
	return &light
}
