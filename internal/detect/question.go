package detect

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Span is the part of the log that a question looks at.
type Span struct {
	// Since is compared with the time of arrival, which no sender can set, or
	// with the effective time of what was imported.
	Since time.Time
	// Through hides the events after that position. Zero hides none.
	Through int64
}

func (s Span) hides(seq int64) bool { return s.Through != 0 && seq > s.Through }

// AlertRef is an alert that is stored, or that is due and will be stored under
// this id.
type AlertRef struct {
	ID string
	// Time is when the rule's condition came true, by the events' own times.
	Time time.Time
	// Trigger is the position of the event that raised it.
	Trigger int64
	// Evidence holds event ids.
	Evidence []string
}

// KnownHolder reports whether the question's subject held the account before all
// of the alerts. Without any, it must have held it for a day: the verification
// that it has just made shows nothing.
func KnownHolder(who *person.History, alerts []AlertRef, now time.Time) bool {
	if len(alerts) == 0 {
		return who.HeldBefore(now.Add(-person.Established), 0)
	}
	return !slices.ContainsFunc(alerts, func(a AlertRef) bool { return !who.HeldBefore(a.Time, a.Trigger) })
}

// Alerts returns a rule's alerts about the person, oldest first: those for whose
// key one of the person's events counted, within a window of the alert. It
// includes the alerts that the reader, on whichever node, has yet to raise, and
// leaves out false positives.
func (s *Service) Alerts(ctx context.Context, env *settings.Environment, who *person.History, name string, span Span) ([]AlertRef, error) {
	rules, err := rule.Of(env)
	if err != nil {
		return nil, err
	}
	q := alertQuery{Service: s, env: env, rules: rules, rule: rules.Named(name), span: span, times: map[keyring.Term][]micros{}}
	if q.rule == nil {
		return nil, errors.New("no detection rule has that name")
	}
	if err := q.findKeys(ctx, who); err != nil || len(q.times) == 0 {
		return nil, err
	}
	// In this order, the alerts of all events up to cursor lie within head. Both
	// searches stop at head, so an alert that is stored meanwhile is in exactly one.
	cursor, err := s.store.SyncedCursor(ctx, env.ID, cursorName)
	if err != nil {
		return nil, err
	}
	head := s.store.Head(env.ID).Last
	raised, err := q.raised(ctx, head)
	if err != nil {
		return nil, err
	}
	due, err := q.due(ctx, cursor, head)
	if err != nil {
		return nil, err
	}
	alerts := slices.Concat(raised, due)
	slices.SortFunc(alerts, func(a, b AlertRef) int { return cmp.Or(cmp.Compare(a.Trigger, b.Trigger), cmp.Compare(a.ID, b.ID)) })
	return alerts, nil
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

func (q *alertQuery) findKeys(ctx context.Context, who *person.History) error {
	for _, m := range who.Marks() {
		// A custom rule's id changes with its expressions, yet its alerts stay its own.
		if (m.Rule == q.rule.ID || m.Rule.Custom() && q.rule.ID.Custom()) && !q.span.hides(m.Seq) {
			q.times[m.Key] = append(q.times[m.Key], microsOf(m.Time))
		}
	}
	if q.rule.ID != rule.RepeatedRejections {
		return nil
	}
	further := maps.Clone(q.times)
	for _, name := range who.Names() {
		delete(further, name)
	}
	through := cmp.Or(q.span.Through, q.store.Head(q.env.ID).Last)
	shared, err := person.Placeholders(ctx, q.store, q.env.ID, slices.Collect(maps.Keys(further)), through)
	for name := range shared {
		delete(q.times, name)
	}
	return err
}

// concerns reports whether an alert for a key, at a time, is about the person.
func (q *alertQuery) concerns(key keyring.Term, at micros) bool {
	return slices.ContainsFunc(q.times[key], func(t micros) bool { return max(t-at, at-t) < windowOf(q.rule) })
}

func (q *alertQuery) raised(ctx context.Context, head int64) ([]AlertRef, error) {
	var terms []keyring.Term
	for key := range q.times {
		terms = append(terms, alertTerm(q.store.Keys(), q.rule.Name, key))
	}
	var found []AlertRef
	err := q.eachSince(ctx, terms, Span{q.span.Since, head}, func(ev *event.Event, f *rule.Facts) {
		concerns := func(m rule.Mark) bool { return q.concerns(m.Key, microsOf(f.Time)) }
		if ev.CountsAt().Before(q.span.Since) || q.span.hides(f.Trigger) || !slices.ContainsFunc(f.Marks, concerns) {
			return
		}
		var alert Alert
		_ = json.Unmarshal(ev.Body, &alert) // it counts even without its evidence
		found = append(found, AlertRef{ID: ev.ID, Time: f.Time, Trigger: f.Trigger, Evidence: alert.Evidence})
	})
	if err != nil {
		return nil, err
	}
	return withoutDismissed(ctx, q.store, q.env.ID, found, func(a AlertRef) string { return a.ID })
}

// eachSince visits, newest first, the events that arrived within a span and have
// one of the terms.
func (q *alertQuery) eachSince(ctx context.Context, terms []keyring.Term, span Span, visit func(*event.Event, *rule.Facts)) error {
	var f rule.Facts
	// Stopping at the first older event is quicker than Query.Start, which has to
	// search the whole log for its position.
	for ev, err := range q.store.Events(ctx, q.env.ID, store.Query{AnyOf: terms, Through: span.Through, Strict: true}) {
		if err != nil || ev.ReceivedAt.Before(span.Since) {
			return err
		}
		if err := f.Read(ev.Facts); err != nil {
			return fmt.Errorf("event %s: %w", ev.ID, err)
		}
		visit(ev, &f)
	}
	return nil
}
