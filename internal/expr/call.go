package expr

import (
	"regexp"
	"slices"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/functions"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/overloads"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/interpreter"
)

// meteredCall is a call whose cost is charged before it runs. CEL charges
// afterwards, which is too late for one call that allocates gigabytes or runs for
// an hour.
//
// It is also where JSON's single kind of number meets CEL's three.
type meteredCall struct {
	id       int64
	function string
	args     []interpreter.InterpretableV2
	call     func(args []ref.Val) ref.Val
	// scores tells that all operands are fields named like Nametag's scores.
	scores bool
	// steps is the length of a regular expression that was compiled in advance.
	steps ref.Val
}

func (c *meteredCall) ID() int64        { return c.id }
func (c *meteredCall) Function() string { return c.function }

// OverloadID is empty, so that CEL's tracker asks callCost and not its own model.
func (c *meteredCall) OverloadID() string { return "" }

func (c *meteredCall) Eval(vars interpreter.Activation) ref.Val {
	return interpreter.EvalActivation(vars, c.Exec)
}

func (c *meteredCall) Exec(frame *interpreter.ExecutionFrame) ref.Val {
	args := make([]ref.Val, len(c.args))
	for i, arg := range c.args {
		if args[i] = arg.Exec(frame); types.IsError(args[i]) {
			return args[i]
		}
	}
	alignNumbers(c.function, args, c.scores)
	frame.CostTracker().EvalVarArgs(frame, c.id, c, args, c.steps)
	out := c.call(args)
	if types.IsError(out) && slices.Contains(args, ref.Val(types.NullValue)) {
		out = fail(errNull)
	}
	return types.LabelErrNode(c.id, out)
}

// sizedLiteral charges a list or a map that is written out by its length. CEL
// charges the same for any, though a loop may build one at each step.
type sizedLiteral struct {
	interpreter.InterpretableV2
	size []ref.Val
}

func (l *sizedLiteral) Function() string   { return literalFunction }
func (l *sizedLiteral) OverloadID() string { return "" }

func (l *sizedLiteral) Eval(vars interpreter.Activation) ref.Val {
	return interpreter.EvalActivation(vars, l.Exec)
}

func (l *sizedLiteral) Exec(frame *interpreter.ExecutionFrame) ref.Val {
	frame.CostTracker().EvalVarArgs(frame, l.ID(), l, l.size, nil)
	return l.InterpretableV2.Exec(frame)
}

// chargeFirst returns the decorator that makes a program's steps pay in advance.
// It leaves alone those that CEL's optimiser turns into constants or look-ups.
func chargeFirst(env *cel.Env, checked *cel.Ast) interpreter.InterpretableDecoratorV2 {
	declared, onScores := env.Functions(), callsOnScores(checked)
	return func(step interpreter.InterpretableV2) (interpreter.InterpretableV2, error) {
		switch step := step.(type) {
		case interpreter.InterpretableConstructor:
			if items := step.InitVals(); len(items) > 1 && slices.ContainsFunc(items, isComputed) {
				return &sizedLiteral{step, []ref.Val{types.Int(len(items))}}, nil
			}
		case interpreter.InterpretableCall:
			bindings, err := declared[step.Function()].Bindings()
			if err != nil {
				return nil, err
			}
			c := &meteredCall{id: step.ID(), function: step.Function(), args: step.Args(), scores: onScores[step.ID()]}
			if c.bind(step.OverloadID(), bindings); c.call != nil {
				return c, nil
			}
		}
		return step, nil
	}
}

func isComputed(step interpreter.InterpretableV2) bool {
	_, constant := step.(interpreter.InterpretableConst)
	return !constant
}

// bind sets the function to call, unless the call is best left to CEL.
func (c *meteredCall) bind(overload string, bindings []*functions.Overload) {
	lastIsConstant := len(c.args) > 0 && !isComputed(c.args[len(c.args)-1])
	switch {
	case c.function == operators.Equals:
		c.call = func(args []ref.Val) ref.Val { return types.Equal(args[0], args[1]) }
	case c.function == operators.NotEquals:
		c.call = func(args []ref.Val) ref.Val { return types.Bool(types.Equal(args[0], args[1]) != types.True) }
	case lastIsConstant && (overload == overloads.InList && !holdsNumber(c.args[1]) || overloads.IsTypeConversionFunction(c.function)):
	case lastIsConstant && c.function == overloads.Matches && c.bindPattern():
	default:
		i := slices.IndexFunc(bindings, func(b *functions.Overload) bool { return b.Operator == overload })
		if i < 0 {
			i = slices.IndexFunc(bindings, func(b *functions.Overload) bool { return b.Operator == c.function })
		}
		if i >= 0 && !bindings[i].NonStrict && !bindings[i].LateBound {
			c.call = dispatch(bindings[i])
		}
	}
}

func (c *meteredCall) bindPattern() bool {
	source, ok := c.args[1].(interpreter.InterpretableConst).Value().(types.String)
	pattern, err := regexp.Compile(string(source))
	if !ok || err != nil {
		return false
	}
	c.steps = types.Int(patternSteps(string(source)))
	c.call = func(args []ref.Val) ref.Val {
		text, ok := args[0].(types.String)
		if !ok {
			return types.NoSuchOverloadErr()
		}
		return types.Bool(pattern.MatchString(string(text)))
	}
	return true
}

func dispatch(f *functions.Overload) func([]ref.Val) ref.Val {
	return func(args []ref.Val) ref.Val {
		switch {
		case f.OperandTrait != 0 && !args[0].Type().HasTrait(f.OperandTrait):
			return types.NoSuchOverloadErr()
		case len(args) == 1 && f.Unary != nil:
			return f.Unary(args[0])
		case len(args) == 2 && f.Binary != nil:
			return f.Binary(args[0], args[1])
		case f.Function != nil:
			return f.Function(args...)
		default:
			return types.NoSuchOverloadErr()
		}
	}
}

// descendants returns the nodes of a kind in an expression.
func descendants(tree *cel.Ast, kind ast.ExprKind) []ast.NavigableExpr {
	return ast.MatchDescendants(ast.NavigateAST(tree.NativeRep()), ast.KindMatcher(kind))
}
