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
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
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

// Compute analyses the events whose own time lies within the window that ends now.
func Compute(ctx context.Context, st *store.Store, env string, window time.Duration) (*Report, error) {
	return compute(ctx, st, env, window, MaxRequests)
}

func compute(ctx context.Context, st *store.Store, env string, window time.Duration, limit int) (*Report, error) {
	if window <= 0 {
		return nil, problem.Invalid("window", `the window must be longer than zero, such as "24h"`)
	}
	if err := st.Sync(ctx); err != nil {
		return nil, err
	}
	now := time.Now().UTC()
	report := &Report{Start: now.Add(-window), End: now}
	visible := privacy.ForProfile(st.Keys(), env, settings.Pseudonymous)
	requests, changes := newRequestTally(st.Keys()), newChangeTally()

	var facts rule.Facts
	for ev, err := range st.Events(ctx, env, store.Query{Types: []string{event.TypeRequest, event.TypeAudit}, Start: report.Start}) {
		if err != nil {
			return nil, err
		}
		body, _ := visible.Apply(ev.Body)
		fields, err := event.Scan(body)
		at := cmp.Or(fields.Time, ev.ReceivedAt).UTC()
		if err != nil || at.Before(report.Start) {
			continue
		}
		if at.After(now) {
			at = now // the sender's clock is ahead
		}
		if ev.Type == event.TypeAudit {
			changes.add(&fields.Audit, at)
		} else {
			// What an automatic erasure leaves of the facts is for the policy alone.
			if facts.Decode(ev.Facts); ev.Reduced != event.Whole {
				facts = rule.Facts{}
			}
			requests.add(cmp.Or(fields.RequestID, ev.ID), &fields, &facts, at)
		}
		if len(requests.byID) >= limit || len(changes.rows) >= limit {
			report.PartialBefore = ev.ReceivedAt
			break
		}
	}
	report.Requests, report.Changes = len(requests.byID), changes.report()
	report.Addresses, report.Rejections = requests.addresses(), requests.rejections()
	report.Agents, report.Funnel = requests.agents(report.Start, now), requests.funnel()
	return report, nil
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
