// Package expr compiles and runs the CEL expressions in webhook filters,
// detection rules and the recovery policy.
//
// An expression sees the variables event and now. The event is read lazily from
// its JSON bytes, so an expression pays only for the objects it looks into.
// Every run ends with its context, and has a cost limit against which each call
// is charged before it is made. Costly runs take turns by environment. No error
// quotes a value of the event: errors end up in logs and in stored decisions.
//
// Compiled expressions are safe for concurrent use.
package expr

import (
	"context"
	"strconv"
	"time"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/types"

	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
)

// Bool is an expression that says yes or no about an event.
type Bool struct{ program *program }

// CompileBool compiles a condition. Its error is a *SyntaxError.
func CompileBool(src string) (*Bool, error) {
	p, err := compile(eventEnv(), src, "true or false", cel.BoolType)
	if err != nil {
		return nil, err
	}
	return &Bool{p}, nil
}

// Eval runs the condition on a JSON body.
func (b *Bool) Eval(ctx context.Context, body []byte) (bool, error) {
	return b.EvalOn(ctx, Parse(body))
}

// EvalOn runs the condition on a document that several expressions share.
func (b *Bool) EvalOn(ctx context.Context, doc *Document) (bool, error) {
	return truth(b.program.run(ctx, doc))
}

// Text is an expression that picks or builds a string from an event.
type Text struct{ program *program }

// CompileText compiles an expression whose result is text, a number or a
// boolean. Its error is a *SyntaxError.
func CompileText(src string) (*Text, error) {
	p, err := compile(eventEnv(), src, "text or a number",
		cel.StringType, cel.IntType, cel.UintType, cel.DoubleType, cel.BoolType)
	if err != nil {
		return nil, err
	}
	return &Text{p}, nil
}

// Eval runs the expression on a JSON body. Null gives the empty string.
func (t *Text) Eval(ctx context.Context, body []byte) (string, error) {
	return t.EvalOn(ctx, Parse(body))
}

// EvalOn runs the expression on a document that several expressions share.
func (t *Text) EvalOn(ctx context.Context, doc *Document) (string, error) {
	out, err := t.program.run(ctx, doc)
	if err != nil {
		return "", err
	}
	switch v := out.(type) {
	case types.String:
		return string(v), nil
	case types.Int:
		return strconv.FormatInt(int64(v), 10), nil
	case types.Uint:
		return strconv.FormatUint(uint64(v), 10), nil
	case types.Double:
		return strconv.FormatFloat(float64(v), 'f', -1, 64), nil
	case types.Bool:
		return strconv.FormatBool(bool(v)), nil
	case types.Null:
		return "", nil
	default:
		return "", wrongResult(out, "text or a number")
	}
}

// Document is an event as expressions see it. It remembers what has been read,
// so it is not safe for concurrent use.
type Document struct {
	// Now is the value of the variable now. Left zero, it becomes the time at
	// which an expression first asks.
	Now time.Time
	// Scope is the environment in which the expressions run.
	Scope Scope
	// Labels are further variables of a [JSON] expression.
	Labels Labels

	root node
	// resolve gives the variables that only the policy has.
	resolve func(name string) (any, bool)
}

// Parse wraps a JSON body, and keeps the slice.
func Parse(body []byte) *Document { return NewDocument(jsondoc.Of(body)) }

// NewDocument wraps a body that is parsed already.
func NewDocument(doc jsondoc.Doc) *Document { return &Document{root: node{json: doc.Root()}} }

// variables presents a Document to the CEL interpreter.
type variables Document

func (v *variables) ResolveName(name string) (any, bool) {
	switch name {
	case "event":
		return v.root.value(), true
	case "id":
		return types.String(v.Labels.ID), true
	case "env":
		return types.String(v.Labels.Env), true
	case "link":
		return types.String(v.Labels.Link), true
	case "now":
		if v.Now.IsZero() {
			v.Now = time.Now()
		}
		return types.Timestamp{Time: v.Now.UTC()}, true
	}
	if v.resolve != nil {
		return v.resolve(name)
	}
	return nil, false
}

func (v *variables) Parent() cel.Activation { return nil }
