package detect

import (
	"context"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/person"
)

// placeholders is what an engine has learnt, for one batch, of the names that
// stand for no one person.
type placeholders struct {
	through int64
	// since holds the position at which a name became one, or 0 if it has not.
	since map[keyring.Term]int64
}

// has goes by the hit's position, so the size of a batch changes no alert. The
// names in a question always count, so only rejections are concerned.
func (p *placeholders) has(h *hit, name keyring.Term) bool {
	since := p.since[name]
	return h.rule == rule.RepeatedRejections && since != 0 && since <= h.ev.Seq
}

// startPlaceholders looks up the names of a batch's rejections, all at once.
func (e *engine) startPlaceholders(ctx context.Context, hits []hit) error {
	e.placeholders = placeholders{since: map[keyring.Term]int64{}}
	var names []keyring.Term
	for i := range hits {
		h := &hits[i]
		if e.placeholders.through = h.ev.Seq; h.mayBeShared {
			names = append(names, h.key)
		} else if h.rule == rule.RepeatedRejections {
			e.placeholders.since[h.key] = 0
		}
	}
	return e.findPlaceholders(ctx, names)
}

func (e *engine) findPlaceholders(ctx context.Context, names []keyring.Term) error {
	p := &e.placeholders
	names = slices.DeleteFunc(slices.Clone(names), func(name keyring.Term) bool { _, known := p.since[name]; return known })
	if len(names) == 0 {
		return nil
	}
	found, err := person.Placeholders(ctx, e.store, e.env, names, p.through)
	for _, name := range names {
		p.since[name] = found[name]
	}
	return err
}
