package detect

import (
	"context"
	"maps"
	"math/bits"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
	// clockSlack is how far a sender's clock may run ahead of Lanyard's. The log
	// is searched by arrival, so an event that came earlier than this before its
	// own time may be overlooked.
	clockSlack = micros(5 * time.Minute / time.Microsecond)
	// margin is how much more is read than is needed, for the next late event.
	margin = micros(2 * time.Minute / time.Microsecond)
	// maxTerms is how many keys one query looks up.
	maxTerms = 500
)

// gap is a window that lacks something a hit needs.
type gap struct {
	hit hit
	// since is the time from which the window must be complete.
	since micros
}

// reach turns the earliest own time that a hit needs into the time from which
// the log must be read. They differ for a sender that dates its events ahead.
func (h *hit) reach(from micros) micros { return from - max(h.at-microsOf(h.ev.ReceivedAt), 0) }

// appendGap appends a gap unless the hit's window has all occurrences in from…to.
func (e *engine) appendGap(gaps []gap, h *hit, from, to micros) []gap {
	if w := e.window(h); w.known <= h.reach(from) && w.from <= from && w.to >= to {
		return gaps
	}
	return append(gaps, gap{*h, h.reach(from)})
}

// prefetch fills, with a few queries for a whole batch, the gaps that counting
// would otherwise fill one at a time.
func (e *engine) prefetch(ctx context.Context, hits []hit) error {
	if len(hits) == 0 {
		return nil
	}
	var counted []*hit
	var gaps []gap
	for i := range hits {
		switch h := &hits[i]; h.rule {
		case rule.FraudAddress:
			gaps = e.laterRequests(gaps, h)
		case rule.FraudAddressReuse:
			gaps = e.earlierFraud(gaps, h)
		default:
			counted = append(counted, h)
		}
	}
	// Alerts first: a key with a long history is usually suppressed by one.
	if err := e.loadAlerts(ctx, counted); err != nil {
		return err
	}
	for i, h := range counted {
		if h.by.Needs() > 1 {
			_, _, missing := e.verdict(counted[i : i+1])
			gaps = append(gaps, missing...)
		}
	}
	return e.loadOccurrences(ctx, gaps, hits[0].ev.Seq-1)
}

// loadAlerts reads the alerts that could suppress any of the hits.
func (e *engine) loadAlerts(ctx context.Context, hits []*hit) error {
	var gaps []gap
	for _, h := range hits {
		if w, since := e.window(h), h.reach(h.at-h.length()); w.alertsKnown > since && !w.suppressed(h.at, h.length()) {
			gaps = append(gaps, gap{*h, since})
		}
	}
	var facts rule.Facts
	for _, l := range planLookups(gaps, microsOf(e.store.Now())) {
		q := l.query(e.alertsThrough, e.strict)
		for _, h := range l.hits {
			e.window(h).alertsKnown = l.since
			q.AnyOf = append(q.AnyOf, alertTerm(e.store.Keys(), h.by.Name, h.key))
		}
		alerts, err := e.standingAlerts(ctx, q)
		if err != nil {
			return err
		}
		for _, alert := range alerts {
			if err := facts.Read(alert.Facts); err != nil {
				return err
			}
			for _, m := range facts.Marks {
				if h := l.hits[windowKey{m.Rule, m.Key}]; h != nil {
					w := e.window(h)
					e.cache.change(w, func() { w.addAlert(microsOf(facts.Time)) })
				}
			}
		}
	}
	return nil
}

// standingAlerts returns the alerts that a query finds, unless they were dismissed.
func (e *engine) standingAlerts(ctx context.Context, q store.Query) (alerts []*event.Event, err error) {
	for alert, err := range e.store.Events(ctx, e.env, q) {
		if err != nil {
			return nil, err
		}
		alerts = append(alerts, alert)
	}
	return withoutDismissed(ctx, e.store, e.env, alerts, func(alert *event.Event) string { return alert.ID })
}

// loadOccurrences fills the windows anew from the log up to a position.
func (e *engine) loadOccurrences(ctx context.Context, gaps []gap, through int64) error {
	var past []hit
	for _, l := range planLookups(gaps, microsOf(e.store.Now())) {
		q := l.query(through, e.strict)
		for _, h := range l.hits {
			w := e.window(h)
			e.cache.change(w, func() { w.restart(l.since) })
			q.AnyOf = append(q.AnyOf, eventsTerm(e.store.Keys(), h.windowKey))
		}
		if through == 0 {
			continue // to the store, that would mean no bound
		}
		for ev, err := range e.store.Events(ctx, e.env, q) {
			if err == nil {
				past, err = e.appendHits(past[:0], ev)
			}
			if err != nil {
				return err
			}
			for i := range past {
				if h := l.hits[past[i].windowKey]; h != nil {
					e.add(&past[i], h.at)
				}
			}
		}
	}
	return nil
}

// lookup is one query's worth of gaps, with a hit for each window.
type lookup struct {
	since micros
	hits  map[windowKey]*hit
}

func (l *lookup) query(through int64, strict bool) store.Query {
	q := store.Query{Through: through, Oldest: true, Strict: strict}
	if start := l.since - clockSlack; start > 0 {
		q.Start = start.time()
	}
	return q
}

// planLookups groups gaps that reach about equally far back, so that one very
// late event does not make every key's history be read.
func planLookups(gaps []gap, now micros) []*lookup {
	if len(gaps) == 0 {
		return nil
	}
	widest := map[windowKey]*gap{}
	for i := range gaps {
		if g := &gaps[i]; widest[g.hit.windowKey] == nil || g.since < widest[g.hit.windowKey].since {
			widest[g.hit.windowKey] = g
		}
	}
	var full []*lookup
	open := map[int]*lookup{}
	for key, g := range widest {
		age := bits.Len64(uint64(max(now-g.since, 0)))
		if open[age] == nil {
			open[age] = &lookup{since: farFuture, hits: map[windowKey]*hit{}}
		}
		l := open[age]
		l.since, l.hits[key] = min(l.since, g.since-margin), &g.hit
		if len(l.hits) == maxTerms {
			full = append(full, l)
			delete(open, age)
		}
	}
	return slices.AppendSeq(full, maps.Values(open))
}

// eventsTerm finds the events that may bear a window's mark.
func eventsTerm(keys *keyring.Keyring, w windowKey) keyring.Term {
	if w.rule == rule.FraudAddress {
		return rule.FraudAddressTerm(keys, w.key)
	}
	return w.key
}

// alertTerm finds a rule's alerts for a key. Only this package gives it to an
// event, so no alert from outside can pass for one.
func alertTerm(keys *keyring.Keyring, name string, key keyring.Term) keyring.Term {
	return keys.TermOf(event.TypeAlert, name, key[:])
}
