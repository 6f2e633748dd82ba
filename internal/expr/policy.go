package expr

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
)

// Facts answers the functions that only the recovery policy has. Its errors
// reach the caller of Eval unchanged, so they must not quote the event.
type Facts interface {
	// Alerts counts a rule's alerts about the person within the window.
	Alerts(ctx context.Context, rule string, window time.Duration) (int, error)
	// Recoveries counts the person's allowed recoveries within the window.
	Recoveries(ctx context.Context, window time.Duration) (int, error)
	// PersonListed reports whether the named list holds any name of the person.
	PersonListed(ctx context.Context, list string) (bool, error)
	Lists
	// Verification returns nil if the question's subject has no shared request.
	Verification() Verification
}

// Names are the detection rules and lists that a policy may refer to.
type Names struct {
	Rules, Lists []string
}

var policyEnv = sync.OnceValue(func() *cel.Env {
	return must(eventEnv().Extend(
		lateBound("alerts", cel.IntType, cel.StringType, cel.DurationType),
		lateBound("recoveries", cel.IntType, cel.DurationType),
		verificationVariables,
		lateBound("person_listed", cel.BoolType, cel.StringType),
	))
})

// Policy is a condition of the recovery policy. Beyond what a Bool can, it may
// call alerts, recoveries and person_listed.
type Policy struct {
	program *program
	// exhaustive is the same without short circuits, for Trace.
	exhaustive func() (*program, error)
}

// CompilePolicy compiles a policy's condition. It refuses the name of a rule or
// list that does not exist, since such a condition would never hold. Its error
// is a *SyntaxError.
func CompilePolicy(src string, known Names) (*Policy, error) {
	p, err := compile(policyEnv(), src, "true or false", cel.BoolType)
	if err != nil {
		return nil, err
	}
	if err := p.checkNames("alerts", "detection rule", known.Rules); err != nil {
		return nil, err
	}
	for _, function := range []string{"listed", "person_listed"} {
		if err := p.checkNames(function, "list", known.Lists); err != nil {
			return nil, err
		}
	}
	return &Policy{p, sync.OnceValues(func() (*program, error) { return p.plan(cel.OptExhaustiveEval) })}, nil
}

func (p *program) checkNames(function, kind string, known []string) error {
	for _, arg := range literalArguments(p.ast, function) {
		if slices.Contains(known, arg.text) {
			continue
		}
		advice := "define it first"
		if len(known) > 0 {
			advice += ", or use one of " + strings.Join(known, ", ")
		}
		return syntaxError(arg.at, fmt.Sprintf("there is no %s named %q; %s", kind, arg.text, advice))
	}
	return nil
}

// Eval runs the condition. It asks facts only for what the result depends on.
func (p *Policy) Eval(ctx context.Context, doc *Document, facts Facts) (bool, error) {
	doc.resolve = bindVerification(ctx, facts)
	return truth(p.program.runWith(ctx, doc, policyFunctions(ctx, facts)))
}

func policyFunctions(ctx context.Context, facts Facts) map[string]cel.LateBoundFunction {
	// CEL has checked the arguments' types before it calls any of these.
	return map[string]cel.LateBoundFunction{
		"alerts": func(_ string, args ...ref.Val) ref.Val {
			return count(args[1], func(window time.Duration) (int, error) {
				return facts.Alerts(ctx, string(args[0].(types.String)), window)
			})
		},
		"recoveries": func(_ string, args ...ref.Val) ref.Val {
			return count(args[0], func(window time.Duration) (int, error) { return facts.Recoveries(ctx, window) })
		},
		"person_listed": func(_ string, args ...ref.Val) ref.Val {
			return boolOrFailure(facts.PersonListed(ctx, string(args[0].(types.String))))
		},
		"listed": bindListed(ctx, facts),
	}
}

func count(window ref.Val, within func(time.Duration) (int, error)) ref.Val {
	d := window.(types.Duration).Duration
	if d <= 0 {
		return fail(errors.New("the window must be longer than zero"))
	}
	n, err := within(d)
	if err != nil {
		return fail(err)
	}
	return types.Int(n)
}
