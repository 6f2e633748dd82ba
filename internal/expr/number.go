package expr

import (
	"regexp"
	"slices"
	"strings"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"
	"cel.dev/cel-go/interpreter"
)

// JSON has one kind of number, so the same field may be 0 in one event and 0.5 in
// the next, and Nametag writes some scores as text. CEL has three kinds, which do
// not mix. This file lets them.

// mixedArithmetic tells the type checker that whole numbers and decimals mix.
func mixedArithmetic() (options []cel.EnvOption) {
	for _, operator := range []string{operators.Add, operators.Subtract, operators.Multiply, operators.Divide} {
		options = append(options, cel.Function(operator,
			cel.Overload(operator+"int_double", []*cel.Type{cel.IntType, cel.DoubleType}, cel.DoubleType),
			cel.Overload(operator+"double_int", []*cel.Type{cel.DoubleType, cel.IntType}, cel.DoubleType)))
	}
	return options
}

// alignNumbers converts an operator's operands in place. Text that spells a number
// counts as that number wherever it could not be meant as text. In arithmetic, a
// whole number beside a decimal becomes one.
func alignNumbers(operator string, args []ref.Val, scores bool) {
	switch operator {
	case operators.Negate:
		args[0] = asNumber(args[0])
	case operators.In:
		if list, ok := args[1].(traits.Lister); ok && isNumber(list.Get(types.IntZero)) && list.Contains(args[0]) != types.True {
			args[0] = asNumber(args[0])
		}
	case operators.Subtract, operators.Multiply, operators.Divide, operators.Modulo:
		args[0], args[1] = widen(asNumber(args[0]), asNumber(args[1]))
	case operators.Add:
		if scores || isNumber(args[0]) || isNumber(args[1]) {
			args[0], args[1] = widen(asNumber(args[0]), asNumber(args[1]))
		}
	case operators.Equals, operators.NotEquals, operators.Less, operators.LessEquals, operators.Greater, operators.GreaterEquals:
		if scores || isNumber(args[0]) || isNumber(args[1]) {
			args[0], args[1] = asNumber(args[0]), asNumber(args[1])
		}
	}
}

var jsonNumber = regexp.MustCompile(`^-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?$`)

func asNumber(v ref.Val) ref.Val {
	const longest = 64
	if text, ok := v.(types.String); ok && len(text) <= longest && jsonNumber.MatchString(string(text)) {
		return number(string(text))
	}
	return v
}

func isNumber(v ref.Val) bool {
	switch v.(type) {
	case types.Int, types.Uint, types.Double:
		return true
	default:
		return false
	}
}

func widen(a, b ref.Val) (ref.Val, ref.Val) {
	if isNumber(a) && isNumber(b) && a.Type() != b.Type() {
		return a.ConvertToType(types.DoubleType), b.ConvertToType(types.DoubleType)
	}
	return a, b
}

// holdsNumber reports whether a constant is a list that starts with a number.
func holdsNumber(constant interpreter.InterpretableV2) bool {
	list, ok := constant.(interpreter.InterpretableConst).Value().(traits.Lister)
	return ok && isNumber(list.Get(types.IntZero))
}

// callsOnScores finds the calls whose operands are all scores. Two of those are
// added and compared as numbers, even if both are written as text.
func callsOnScores(checked *cel.Ast) map[int64]bool {
	isOther := func(e ast.Expr) bool {
		return e.Kind() != ast.SelectKind || !strings.HasSuffix(e.AsSelect().FieldName(), "confidence")
	}
	calls := map[int64]bool{}
	for _, call := range descendants(checked, ast.CallKind) {
		calls[call.ID()] = !slices.ContainsFunc(call.AsCall().Args(), isOther)
	}
	return calls
}
