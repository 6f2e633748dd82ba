package detect

import (
	"context"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// batchSize is how many events an engine is given at once.
const batchSize = 1000

// engine runs an environment's rules over its log. It writes nothing, and is not
// safe for concurrent use.
type engine struct {
	store *store.Store
	env   string
	rules *rule.Set
	cache *cache

	// only, if set, is the one rule to run.
	only *rule.Rule
	// alertsThrough, if set, hides the alerts after that position.
	alertsThrough int64
	// strict makes a damaged event an error.
	strict bool

	found        []finding
	placeholders placeholders
	// The rest is scratch space.
	facts rule.Facts
	hits  []hit
	near  []occurrence
}

// finding is an alert that is yet to be worded and stored.
type finding struct {
	by *rule.Rule
	// keys holds the key that fired, then any others of the same person.
	keys    []keyring.Term
	trigger *event.Event
	cluster
}

// read counts stored events, which are in the log's order, and returns what they
// raise. After an error the engine is of no further use.
func (e *engine) read(ctx context.Context, events []*event.Event) ([]finding, error) {
	e.found, e.hits = nil, e.hits[:0]
	defer func() { clear(e.hits) }() // they would keep the bodies in memory
	for _, ev := range events {
		var err error
		if e.hits, err = e.appendHits(e.hits, ev); err != nil {
			return nil, err
		}
	}
	if err := e.startPlaceholders(ctx, e.hits); err != nil {
		return nil, err
	}
	if err := e.prefetch(ctx, e.hits); err != nil {
		return nil, err
	}
	for i := range e.hits {
		if err := e.count(ctx, &e.hits[i]); err != nil {
			return nil, err
		}
	}
	return e.found, nil
}

func (e *engine) count(ctx context.Context, h *hit) error {
	switch h.rule {
	case rule.FraudAddress:
		return e.countFraud(ctx, h)
	case rule.FraudAddressReuse:
		return e.countReuse(ctx, h)
	default:
		e.add(h, h.at)
		return e.evaluate(ctx, h)
	}
}

func (e *engine) window(h *hit) *window {
	// Events in order need no more room than the threshold.
	return e.cache.window(h.windowKey, h.by.Needs()+2)
}

func (e *engine) add(h *hit, focus micros) {
	w := e.window(h)
	e.cache.change(w, func() {
		w.add(h.seen, h.length(), focus)
		for _, alias := range h.aliases {
			if alias != h.key {
				w.addAlias(alias)
			}
		}
	})
}

// evaluate fires the hit's rule if it is due, and first reads from the log whatever
// could change that verdict.
func (e *engine) evaluate(ctx context.Context, h *hit) error {
	for {
		group, err := e.group(ctx, h)
		if err != nil || len(group) == 0 {
			return err
		}
		if err := e.loadAlerts(ctx, group); err != nil {
			return err
		}
		c, fires, gaps := e.verdict(group)
		if len(gaps) == 0 {
			if fires {
				e.fire(group, c)
			}
			return nil
		}
		if err := e.loadOccurrences(ctx, gaps, h.ev.Seq); err != nil {
			return err
		}
	}
}

// group returns the hit, then the same under each other key of its person. A
// placeholder is nobody's key, so a hit under one has no group.
func (e *engine) group(ctx context.Context, h *hit) ([]*hit, error) {
	if h.mayBeShared && e.placeholders.has(h, h.key) {
		return nil, nil
	}
	group := []*hit{h}
	if !h.rule.PerPerson() {
		return group, nil
	}
	aliases := e.window(h).aliases
	if h.rule == rule.RepeatedRejections {
		if err := e.findPlaceholders(ctx, aliases); err != nil {
			return nil, err
		}
	}
	for _, alias := range aliases {
		if !e.placeholders.has(h, alias) {
			group = append(group, h.under(h.rule, alias))
		}
	}
	return group, nil
}

// verdict judges the first hit of a group by what is in memory. It stands only if
// there are no gaps.
func (e *engine) verdict(group []*hit) (c cluster, fires bool, gaps []gap) {
	h, length := group[0], group[0].length()
	suppressed := func(t micros) bool {
		return slices.ContainsFunc(group, func(g *hit) bool { return e.window(g).suppressed(t, length) })
	}
	if suppressed(h.at) {
		return cluster{}, false, nil
	}
	e.near = e.near[:0]
	for _, g := range group {
		occurrences := e.window(g).occurrences
		for i := range occurrences {
			if o := &occurrences[i]; o.distance(h.at) < length && (h.rule != rule.FraudAddressReuse || e.followsFraud(h, o)) {
				e.near = append(e.near, *o)
			}
		}
	}
	if c, fires = findCluster(e.near, h.by.Needs(), h.at, length, suppressed); fires && c.end == h.at {
		return c, true, nil // nothing that is missing could make it fire sooner
	}
	for _, g := range group {
		gaps = e.appendGap(gaps, g, h.at-length+1, h.at+length-1)
	}
	return c, fires, gaps
}

func (e *engine) fire(group []*hit, c cluster) {
	f := finding{by: group[0].by, trigger: group[0].ev, cluster: c}
	for _, g := range group {
		w := e.window(g)
		e.cache.change(w, func() { w.addAlert(c.end) })
		f.keys = append(f.keys, g.key)
	}
	e.found = append(e.found, f)
}
