// Package insight computes, from the log, the analyses that Nametag's guide leaves
// to a SIEM, and the funnel of a request's stages.
//
// It reads every body through the pseudonymous profile, so a report shows nothing
// that the role user may not see. People and addresses are told apart by the keyed
// hashes in an event's facts, so the counts are the same whatever is stored.
package insight

import (
	"cmp"
	"context"
	"iter"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Limits on a report's size, and on the memory that it takes to make.
const (
	MaxRows     = 100
	MaxRequests = 100_000
)

// Window is a stretch of events' own time, as the log stood at one position.
type Window struct {
	Start, End time.Time
	Through    int64
}

// ending returns the window of a length that ends now.
func ending(ctx context.Context, st *store.Store, env string, length time.Duration) (Window, error) {
	if length <= 0 {
		return Window{}, problem.Invalid("window", `the window must be longer than zero, such as "24h"`)
	}
	err := st.Sync(ctx)
	now := st.Now().UTC()
	return Window{Start: now.Add(-length), End: now, Through: st.Head(env).Last}, err
}

// events yields, newest first, the events that arrived late enough to lie in the window.
func (w Window) events(ctx context.Context, st *store.Store, env string, types ...string) iter.Seq2[*event.Event, error] {
	q := store.Query{Types: types, Start: w.Start, Through: w.Through}
	if w.Through == 0 {
		q.AnyOf = []keyring.Term{} // the log was empty, but to the store zero is no bound
	}
	return st.Events(ctx, env, q)
}

// Compute analyses the events whose own time lies within the window that ends now.
func Compute(ctx context.Context, st *store.Store, env string, window time.Duration) (*Report, error) {
	return compute(ctx, st, env, window, MaxRequests)
}

func compute(ctx context.Context, st *store.Store, env string, length time.Duration, limit int) (*Report, error) {
	w, err := ending(ctx, st, env, length)
	if err != nil {
		return nil, err
	}
	t, err := fold(ctx, st, env, w, limit)
	if err != nil {
		return nil, err
	}
	return &Report{
		Start: w.Start, End: w.End, Through: w.Through, PartialBefore: t.partialBefore,
		Requests: len(t.requests.byID), Addresses: t.requests.addresses(), Rejections: t.requests.rejections(),
		Agents: t.requests.agents(w.Start, w.End), Changes: t.changes.report(), Funnel: t.requests.funnel(),
	}, nil
}

// tallies hold a window's events, folded into requests and changes.
type tallies struct {
	requests      *requestTally
	changes       changeTally
	partialBefore time.Time
}

func fold(ctx context.Context, st *store.Store, env string, w Window, limit int) (*tallies, error) {
	visible := privacy.ForProfile(st.Keys(), env, settings.Pseudonymous)
	t := &tallies{requests: newRequestTally(st.Keys())}
	var facts rule.Facts
	for ev, err := range w.events(ctx, st, env, event.TypeRequest, event.TypeAudit) {
		if err != nil {
			return nil, err
		}
		body, _ := visible.Apply(ev.Body)
		fields, err := event.Scan(body)
		o := occurrence{ev.ID, ev.Seq, cmp.Or(fields.Time, ev.ReceivedAt).UTC()}
		if err != nil || o.at.Before(w.Start) {
			continue
		}
		if o.at.After(w.End) {
			o.at = w.End // the sender's clock is ahead
		}
		if ev.Type == event.TypeAudit {
			t.changes.add(&fields.Audit, o)
		} else {
			// What an automatic erasure leaves of the facts is for the policy alone.
			if facts.Decode(ev.Facts); ev.Reduced != event.Whole {
				facts = rule.Facts{}
			}
			t.requests.add(cmp.Or(fields.RequestID, ev.ID), &fields, &facts, o)
		}
		if len(t.requests.byID) >= limit || len(t.changes.all) >= limit {
			t.partialBefore = ev.ReceivedAt
			break
		}
	}
	return t, nil
}

// top sorts rows and keeps the first MaxRows. The result is never nil.
func top[T any](rows []T, order func(a, b T) int) []T {
	slices.SortFunc(rows, order)
	return append([]T{}, rows[:min(len(rows), MaxRows)]...)
}

// counter counts how often each name occurs.
type counter map[string]int

func (c counter) top() []Count {
	var counts []Count
	for name, count := range c {
		counts = append(counts, Count{name, count})
	}
	return top(counts, func(a, b Count) int { return cmp.Or(b.Count-a.Count, cmp.Compare(a.Name, b.Name)) })
}
