package rule

import (
	"context"
	"encoding/binary"

	"github.com/lanyard-gateway/lanyard/internal/expr"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

func (o *observer) custom(body []byte) {
	if len(o.set.custom) == 0 {
		return
	}
	doc := expr.Parse(body)
	for _, r := range o.set.custom {
		if m, ok := o.customMark(r, doc); ok {
			o.Marks = append(o.Marks, m)
			o.terms = append(o.terms, m.Key)
		}
	}
}

// customMark skips an event on which an expression fails: most events lack the
// fields that a rule about another type reads. The cost limit bounds each run.
func (o *observer) customMark(r *Rule, doc *expr.Document) (Mark, bool) {
	ctx := context.Background()
	if holds, err := r.when.EvalOn(ctx, doc); err != nil || !holds {
		return Mark{}, false
	}
	key, err := r.key.EvalOn(ctx, doc)
	if err != nil || key == "" || r.Ignores(key) {
		return Mark{}, false
	}
	if _, isAddress := parseAddress(key); !isAddress && o.fromIgnoredNetwork(r) {
		return Mark{}, false
	}
	m := Mark{Rule: r.ID, Key: r.customTerm(o.keys, key)}
	if r.distinct != nil {
		value, err := r.distinct.EvalOn(ctx, doc)
		if err != nil || value == "" {
			return Mark{}, false
		}
		item := o.keys.Term("distinct", value)
		m.Item = binary.LittleEndian.Uint64(item[:])
	}
	return m, true
}

func (r *Rule) customTerm(keys *keyring.Keyring, key string) keyring.Term {
	return keys.TermOf("rule", key, binary.BigEndian.AppendUint32(nil, uint32(r.ID)))
}
