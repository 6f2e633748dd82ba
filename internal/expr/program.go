package expr

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
)

// interruptEvery is the number of loop steps between looks at the context.
const interruptEvery = 32

// program is a checked expression, ready to run.
type program struct {
	source string
	env    *cel.Env
	ast    *cel.Ast
	// quick and full differ only in their cost limits.
	quick cel.Program
	full  func() (cel.Program, error)
	// readsLists tells that it calls listed().
	readsLists bool
}

// compile checks src, whose result must be of one of the given types or known
// only at run time. The string want names those types for people. Without
// types, any will do.
func compile(env *cel.Env, src, want string, results ...*cel.Type) (*program, error) {
	if strings.TrimSpace(src) == "" {
		return nil, &SyntaxError{Line: 1, Column: 1, Message: "the expression is empty; write one that gives " + want}
	}
	checked, issues := env.Compile(src)
	if issues.Err() != nil {
		first := issues.Errors()[0]
		return nil, syntaxError(first.Location, first.Message)
	}
	if out := checked.OutputType(); len(results) > 0 && out.Kind() != types.DynKind && !slices.ContainsFunc(results, out.IsExactType) {
		return nil, &SyntaxError{Line: 1, Column: 1, Message: fmt.Sprintf("the expression gives %s; it must give %s", out, want)}
	}
	if err := checkTimeZones(checked); err != nil {
		return nil, err
	}
	readsLists := slices.ContainsFunc(descendants(checked, ast.CallKind), ast.FunctionMatcher("listed"))
	return program{source: src, env: env, ast: checked, readsLists: readsLists}.plan(cel.OptOptimize)
}

// plan returns a copy of the program that runs under the given options.
func (p program) plan(options ...cel.EvalOption) (*program, error) {
	within := func(limit uint64) (cel.Program, error) {
		return p.env.Program(p.ast,
			cel.EvalOptions(options...),
			cel.CustomDecoratorV2(chargeFirst(p.env, p.ast)),
			cel.CostTracking(callCost{}),
			cel.CostLimit(limit),
			cel.InterruptCheckFrequency(interruptEvery))
	}
	var err error
	if p.quick, err = within(quickLimit); err != nil {
		return nil, &SyntaxError{Line: 1, Column: 1, Message: err.Error()}
	}
	p.full = sync.OnceValues(func() (cel.Program, error) { return within(costLimit) })
	return &p, nil
}

// run runs a filter or a detection rule.
func (p *program) run(ctx context.Context, doc *Document) (ref.Val, error) {
	if !p.readsLists {
		return p.runWith(ctx, doc, nil)
	}
	return p.runWith(ctx, doc, map[string]cel.LateBoundFunction{"listed": bindListed(ctx, doc.Scope.Lists)})
}

// runWith tries a run within the quick limit. One that needs more starts again
// when its environment has its turn.
func (p *program) runWith(ctx context.Context, doc *Document, functions map[string]cel.LateBoundFunction) (out ref.Val, err error) {
	var vars cel.Activation = (*variables)(doc)
	if functions != nil {
		if vars, err = cel.FunctionVars(vars, functions); err != nil {
			return nil, fmt.Errorf("bind the expression's functions: %w", err)
		}
	}
	if out, err = p.eval(ctx, p.quick, vars); !errors.Is(err, ErrTooCostly) || doc.Scope.Quick {
		return out, err
	}
	full, err := p.full()
	if err != nil {
		return nil, err
	}
	leave, err := costlyRuns.enter(ctx, doc.Scope.Env)
	if err != nil {
		return nil, err
	}
	defer leave()
	return p.eval(ctx, full, vars)
}

func (p *program) eval(ctx context.Context, planned cel.Program, vars cel.Activation) (ref.Val, error) {
	if ctx.Err() != nil {
		return nil, stopped(ctx)
	}
	out, _, err := planned.ContextEval(ctx, vars)
	if err != nil {
		return nil, p.explain(ctx, err)
	}
	return out, nil
}

func truth(out ref.Val, err error) (bool, error) {
	if err != nil {
		return false, err
	}
	b, ok := out.(types.Bool)
	if !ok {
		return false, wrongResult(out, "true or false")
	}
	return bool(b), nil
}
