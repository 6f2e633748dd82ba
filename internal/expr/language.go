package expr

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"
	_ "time/tzdata" // Rules about working hours must hold in an image without zone files.

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common"
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/ext"
)

// maxSource is the longest expression, in characters.
const maxSource = 16 << 10

// eventEnv is the language of filters and detection rules. The extensions are
// pinned, so that a library upgrade cannot change what a saved rule means.
var eventEnv = sync.OnceValue(func() *cel.Env {
	return must(cel.NewEnv(append(mixedArithmetic(),
		cel.Variable("event", cel.MapType(cel.StringType, cel.DynType)),
		cel.Variable("now", cel.TimestampType),
		lateBound("listed", cel.BoolType, cel.StringType, cel.StringType),
		cel.CrossTypeNumericComparisons(true),
		cel.OptionalTypes(cel.OptionalTypesVersion(2)),
		ext.Strings(ext.StringsVersion(5)),
		ext.Sets(ext.SetsVersion(0)),
		ext.Network(ext.NetworkVersion(ext.Version1)),
		cel.Macros(cel.GlobalMacro("duration", 1, expandDays)),
		cel.ASTValidators(cel.ValidateDurationLiterals(), cel.ValidateTimestampLiterals(), cel.ValidateRegexLiterals()),
		cel.ParserExpressionSizeLimit(maxSource),
	)...))
})

// lateBound declares a function that each run binds for itself.
func lateBound(name string, result *cel.Type, args ...*cel.Type) cel.EnvOption {
	return cel.Function(name, cel.Overload(name, args, result, cel.LateFunctionBinding()))
}

// must panics on a mistake in this package's own declarations.
func must(env *cel.Env, err error) *cel.Env {
	if err != nil {
		panic(err)
	}
	return env
}

var leadingDays = regexp.MustCompile(`^(\d{1,5})d(.*)$`)

// expandDays lets duration("30d") mean what "30d" means in every other
// setting. CEL itself stops at hours.
func expandDays(f cel.MacroExprFactory, _ ast.Expr, args []ast.Expr) (ast.Expr, *cel.Error) {
	text, _ := stringLiteral(args[0])
	m := leadingDays.FindStringSubmatch(text)
	if m == nil {
		return nil, nil
	}
	days, _ := strconv.Atoi(m[1]) // The pattern admits only a few digits.
	return f.NewCall("duration", f.NewLiteral(types.String(fmt.Sprintf("%dh%s", days*24, m[2])))), nil
}

// checkTimeZones refuses a misspelt zone, as in now.getHours("Europe/Berln"),
// which would otherwise fail at every run.
func checkTimeZones(checked *cel.Ast) error {
	for _, name := range []string{
		"getFullYear", "getMonth", "getDayOfYear", "getDayOfMonth", "getDate",
		"getDayOfWeek", "getHours", "getMinutes", "getSeconds", "getMilliseconds",
	} {
		for _, arg := range literalArguments(checked, name) {
			if strings.Contains(arg.text, ":") {
				continue // An offset such as +05:30.
			}
			if _, err := time.LoadLocation(arg.text); err != nil {
				return syntaxError(arg.at, fmt.Sprintf("unknown time zone %q; use a name such as \"Europe/Berlin\"", arg.text))
			}
		}
	}
	return nil
}

// literal is a string written out in an expression.
type literal struct {
	text string
	at   common.Location
}

// literalArguments finds the calls of a function whose first argument is a
// string literal.
func literalArguments(checked *cel.Ast, function string) []literal {
	var found []literal
	tree := checked.NativeRep()
	for _, call := range ast.MatchDescendants(ast.NavigateAST(tree), ast.FunctionMatcher(function)) {
		args := call.AsCall().Args()
		if len(args) == 0 {
			continue
		}
		if text, ok := stringLiteral(args[0]); ok {
			found = append(found, literal{text, tree.SourceInfo().GetStartLocation(args[0].ID())})
		}
	}
	return found
}

func stringLiteral(e ast.Expr) (string, bool) {
	if e.Kind() != ast.LiteralKind {
		return "", false
	}
	s, ok := e.AsLiteral().(types.String)
	return string(s), ok
}
