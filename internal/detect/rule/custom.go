package rule

import (
	"context"
	"encoding/binary"

	"github.com/lanyard-gateway/lanyard/internal/expr"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// custom skips a rule whose expression fails on the event: most events lack the
// fields that a rule about another type reads. The scope counts other failures.
func (o *observer) custom(ctx context.Context, in Input) error {
	if len(o.set.custom) == 0 {
		return nil
	}
	doc := expr.NewDocument(in.Fields.JSON.Reuse(in.Stored))
	doc.Scope = in.Scope
	for _, r := range o.set.custom {
		if setting, err := o.markCustom(ctx, r, doc); err != nil {
			if err := in.Scope.Report("rules."+r.Name+"."+setting, err); err != nil {
				return err
			}
		}
	}
	return nil
}

// markCustom marks the event if it counts for a rule. With an error, it names the
// expression that failed.
func (o *observer) markCustom(ctx context.Context, r *Rule, doc *expr.Document) (setting string, err error) {
	if holds, err := r.when.EvalOn(ctx, doc); !holds {
		return "when", err
	}
	key, err := r.key.EvalOn(ctx, doc)
	if key == "" || r.Ignores(key) {
		return "key", err
	}
	if _, isAddress := parseAddress(key); !isAddress && o.fromIgnoredNetwork(r) {
		return "", nil
	}
	m := Mark{Rule: r.ID, Key: r.customTerm(o.keys, key)}
	if r.distinct != nil {
		value, err := r.distinct.EvalOn(ctx, doc)
		if value == "" {
			return "distinct", err
		}
		item := o.keys.Term("distinct", value)
		m.Item = binary.LittleEndian.Uint64(item[:])
	}
	o.Marks, o.terms = append(o.Marks, m), append(o.terms, m.Key)
	return "", nil
}

func (r *Rule) customTerm(keys *keyring.Keyring, key string) keyring.Term {
	return keys.TermOf("rule", key, binary.BigEndian.AppendUint32(nil, uint32(r.ID)))
}
