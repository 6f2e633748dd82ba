package expr

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"
)

const (
	// costLimit is in CEL's units, about one per operation. It lets an
	// expression search the largest event several times over.
	costLimit = 1_000_000

	// interruptEvery is the number of loop steps between looks at the context.
	interruptEvery = 32
)

// program is a checked expression, ready to run.
type program struct {
	source string
	ast    *cel.Ast
	cel    cel.Program
}

// compile checks src, whose result must be of one of the given types or known
// only at run time. The string want names those types for people.
func compile(env *cel.Env, src, want string, results ...*cel.Type) (*program, error) {
	if strings.TrimSpace(src) == "" {
		return nil, &SyntaxError{Line: 1, Column: 1, Message: "the expression is empty; write one that gives " + want}
	}
	ast, issues := env.Compile(src)
	if issues.Err() != nil {
		first := issues.Errors()[0]
		return nil, syntaxError(first.Location, first.Message)
	}
	if out := ast.OutputType(); out.Kind() != types.DynKind && !slices.ContainsFunc(results, out.IsExactType) {
		return nil, &SyntaxError{Line: 1, Column: 1, Message: fmt.Sprintf("the expression gives %s; it must give %s", out, want)}
	}
	if err := checkTimeZones(ast); err != nil {
		return nil, err
	}
	prg, err := env.Program(ast,
		cel.EvalOptions(cel.OptOptimize),
		cel.CostTracking(joinCost{}),
		cel.CostLimit(costLimit),
		cel.InterruptCheckFrequency(interruptEvery))
	if err != nil {
		return nil, &SyntaxError{Line: 1, Column: 1, Message: err.Error()}
	}
	return &program{source: src, ast: ast, cel: prg}, nil
}

func (p *program) run(ctx context.Context, doc *Document) (ref.Val, error) {
	return p.runWith(ctx, (*variables)(doc))
}

func (p *program) runWith(ctx context.Context, vars cel.Activation) (ref.Val, error) {
	if ctx.Err() != nil {
		return nil, stopped(ctx)
	}
	out, _, err := p.cel.ContextEval(ctx, vars)
	if err != nil {
		return nil, p.explain(ctx, err)
	}
	return out, nil
}

func (p *program) condition(ctx context.Context, doc *Document) (bool, error) {
	return truth(p.run(ctx, doc))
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

// joinCost charges + by the size of its result. CEL charges a single unit when
// the operands' types are known only at run time, as an event's are, so a value
// could double itself to gigabytes within the limit.
type joinCost struct{}

func (joinCost) CallCost(function, overload string, _ []ref.Val, result ref.Val) *uint64 {
	sized, ok := result.(traits.Sizer)
	if !ok || function != operators.Add || overload != "" {
		return nil
	}
	size, _ := sized.Size().(types.Int)
	return new(1 + uint64(size)/10)
}
