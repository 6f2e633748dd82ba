package expr

import (
	"maps"
	"slices"
	"time"

	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
)

// Uses is what an expression reads, as far as its text says.
type Uses struct {
	// Paths are the event's fields. A list's items share its path.
	Paths []Path
	// Listed are those of the Paths that it gives listed().
	Listed []Path
	// Rules and Lists are the names that it gives alerts(), and listed() or
	// person_listed().
	Rules, Lists []string
	// Window is the longest that it gives alerts() or recoveries().
	Window time.Duration
	// Established tells that it compares the latest verification with earlier ones.
	Established bool
}

// Path names a field, from the outside in.
type Path []string

// Inspect returns what an expression of any kind reads. One that cannot be parsed
// reads nothing.
func Inspect(src string) (u Uses) {
	tree, issues := eventEnv().Parse(src)
	if issues.Err() != nil {
		return u
	}
	u.visit(tree.NativeRep().Expr(), map[string]Path{"event": {}})
	for _, call := range descendants(tree, ast.CallKind) {
		u.noteCall(call.AsCall())
	}
	u.Established = slices.ContainsFunc(descendants(tree, ast.SelectKind), func(e ast.NavigableExpr) bool {
		member := e.AsSelect().Operand().AsIdent() + "." + e.AsSelect().FieldName()
		return member == verificationPrefix+"new_device" || member == verificationPrefix+"new_country"
	})
	return u
}

func (u *Uses) noteCall(call ast.CallExpr) {
	args := call.Args()
	if len(args) == 0 {
		return
	}
	name, isLiteral := stringLiteral(args[0])
	switch function := call.FunctionName(); function {
	case "listed", "person_listed":
		if isLiteral && !slices.Contains(u.Lists, name) {
			u.Lists = append(u.Lists, name)
		}
	case "alerts", "recoveries":
		if isLiteral && !slices.Contains(u.Rules, name) {
			u.Rules = append(u.Rules, name)
		}
		if window := args[len(args)-1].AsCall(); window.FunctionName() == "duration" && len(window.Args()) == 1 {
			text, _ := stringLiteral(window.Args()[0])
			length, _ := time.ParseDuration(text) // zero if it is computed
			u.Window = max(u.Window, length)
		}
	}
}

// visit notes the longest paths within e. The variables are those that stand for
// a part of the event.
func (u *Uses) visit(e ast.Expr, variables map[string]Path) {
	if path, ok := pathOf(e, variables); ok {
		if len(path) > 0 && !slices.ContainsFunc(u.Paths, func(p Path) bool { return slices.Equal(p, path) }) {
			u.Paths = append(u.Paths, path)
		}
		return
	}
	var children []ast.Expr
	switch e.Kind() {
	case ast.SelectKind:
		children = []ast.Expr{e.AsSelect().Operand()}
	case ast.CallKind:
		if call := e.AsCall(); call.FunctionName() == "listed" && len(call.Args()) == 2 {
			if path, ok := pathOf(call.Args()[1], variables); ok {
				u.Listed = append(u.Listed, path)
			}
		}
		children = append(slices.Clone(e.AsCall().Args()), e.AsCall().Target())
	case ast.ListKind:
		children = e.AsList().Elements()
	case ast.MapKind:
		for _, entry := range e.AsMap().Entries() {
			children = append(children, entry.AsMapEntry().Key(), entry.AsMapEntry().Value())
		}
	case ast.ComprehensionKind:
		loop := e.AsComprehension()
		u.visit(loop.IterRange(), variables)
		items, ok := pathOf(loop.IterRange(), variables)
		variables = maps.Clone(variables)
		if variables[loop.IterVar()] = items; !ok {
			delete(variables, loop.IterVar())
		}
		children = []ast.Expr{loop.AccuInit(), loop.LoopStep()}
	default:
	}
	for _, child := range children {
		u.visit(child, variables)
	}
}

// pathOf returns the field that e selects, if it does nothing else.
func pathOf(e ast.Expr, variables map[string]Path) (Path, bool) {
	switch e.Kind() {
	case ast.IdentKind:
		path, ok := variables[e.AsIdent()]
		return path, ok
	case ast.SelectKind:
		path, ok := pathOf(e.AsSelect().Operand(), variables)
		return append(slices.Clip(path), e.AsSelect().FieldName()), ok
	case ast.CallKind:
		call := e.AsCall()
		if !slices.Contains([]string{operators.Index, operators.OptIndex, operators.OptSelect}, call.FunctionName()) {
			return nil, false
		}
		path, ok := pathOf(call.Args()[0], variables)
		switch key := call.Args()[1].AsLiteral().(type) {
		case types.String:
			return append(slices.Clip(path), string(key)), ok
		case types.Int:
			return path, ok
		}
	default:
	}
	return nil, false
}
