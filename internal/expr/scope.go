package expr

import (
	"context"
	"errors"
	"fmt"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
)

// Scope is what an expression needs beyond its event. With the zero value,
// listed() fails and no failure is counted.
type Scope struct {
	// Env is the environment whose turn a costly run takes.
	Env string
	// Quick refuses costly runs, for a caller that others wait on.
	Quick bool
	Lists Lists
	// Failed is told of each failure that Report finds to be the author's concern.
	Failed func(setting string, err error)
}

// Lists answers listed(). An error that may pass must wrap ErrUnavailable. No
// error may quote the value.
type Lists interface {
	Listed(ctx context.Context, list, value string) (bool, error)
}

// Report sorts out the error of a filter or a rule. It returns one that says
// nothing about the event, which must then be tried again or refused. Any other
// means that the expression does not hold; unless the event only lacks a field,
// it is counted against the setting.
func (s Scope) Report(setting string, err error) error {
	switch {
	case errors.Is(err, ErrUnavailable), errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded):
		return fmt.Errorf("%s: %w", setting, err)
	case err != nil && !errors.Is(err, ErrMissing) && s.Failed != nil:
		s.Failed(setting, err)
	}
	return nil
}

var errNoLists = errors.New("listed() has no lists here")

// bindListed returns listed(), whose arguments' types CEL has checked.
func bindListed(ctx context.Context, lists Lists) cel.LateBoundFunction {
	return func(_ string, args ...ref.Val) ref.Val {
		if lists == nil {
			return fail(errNoLists)
		}
		return boolOrFailure(lists.Listed(ctx, string(args[0].(types.String)), string(args[1].(types.String))))
	}
}

func boolOrFailure(value bool, err error) ref.Val {
	if err != nil {
		return fail(err)
	}
	return types.Bool(value)
}
