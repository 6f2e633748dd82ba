package expr

import (
	"cmp"
	"context"
	"errors"

	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
)

var errUnsteady = errors.New("the condition held, and then no longer did")

// Trace runs a condition that holds down every branch, so that facts is asked all
// that the condition could ask. It fails if any of those calls does, even where
// the result would not depend on it.
func (p *Policy) Trace(ctx context.Context, doc *Document, facts Facts) error {
	exhaustive, err := p.exhaustive()
	if err != nil {
		return err
	}
	var unanswered error
	functions := policyFunctions(ctx, facts)
	for name, call := range functions {
		functions[name] = func(overload string, args ...ref.Val) ref.Val {
			result := call(overload, args...)
			if failed, ok := result.(*types.Err); ok && unanswered == nil {
				unanswered = exhaustive.explain(ctx, failed)
			}
			return result
		}
	}
	doc.resolve = bindVerification(ctx, facts)
	holds, err := truth(exhaustive.runWith(ctx, doc, functions))
	if err = cmp.Or(unanswered, err); err == nil && !holds {
		return errUnsteady
	}
	return err
}
