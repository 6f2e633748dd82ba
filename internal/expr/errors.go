package expr

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"cel.dev/cel-go/common"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/interpreter"
)

var (
	// ErrMissing is wrapped by the error of a run that read a field which the
	// event does not have.
	ErrMissing = errors.New("the event lacks a field")

	// ErrTooCostly ends a run that went past the cost limit.
	ErrTooCostly = errors.New("the expression ran too long; use fewer or shorter loops, and build less text")

	// ErrUnavailable is wrapped by the error of a run that could not read a list.
	ErrUnavailable = errors.New("a list could not be read from the store")

	errNull = fmt.Errorf("%w: its value is null; compare it with null first", ErrMissing)
)

// SyntaxError says why an expression was refused, and where.
type SyntaxError struct {
	Line, Column int // Both count from 1.
	Message      string
}

func (e *SyntaxError) Error() string {
	return fmt.Sprintf("line %d, column %d: %s", e.Line, e.Column, e.Message)
}

func syntaxError(at common.Location, message string) *SyntaxError {
	message = strings.TrimPrefix(message, "Syntax error: ")
	if name, ok := strings.CutSuffix(message, " (in container '')"); strings.Contains(name, "'verification'") {
		message = verificationAdvice
	} else if ok {
		message = name + "; the event's fields start with \"event.\", and text needs quotes"
	}
	return &SyntaxError{Line: max(at.Line(), 1), Column: max(at.Column(), 0) + 1, Message: message}
}

// explain puts a run's failure in words of its own. CEL's messages quote the
// values they stumbled on, so they are classified and never passed along.
func (p *program) explain(ctx context.Context, err error) error {
	if limit, ok := errors.AsType[interpreter.EvalCancelledError](err); ok && limit.Cause != interpreter.ContextCancelled {
		return ErrTooCostly
	}
	if ctx.Err() != nil {
		return stopped(ctx)
	}
	cause := p.classify(err)
	if failed, ok := errors.AsType[*types.Err](err); ok {
		if at := p.ast.NativeRep().SourceInfo().GetStartLocation(failed.NodeID()); at.Line() > 0 {
			return fmt.Errorf("line %d, column %d: %w", at.Line(), at.Column()+1, cause)
		}
	}
	return cause
}

func (p *program) classify(err error) error {
	if own, ok := errors.AsType[*ownError](err); ok {
		return own.error
	}
	text := err.Error()
	if key, ok := strings.CutPrefix(text, "no such key: "); ok {
		// A key computed from the event, as in event.a[event.b], is a value.
		if p.names(key) {
			return fmt.Errorf("%w named %q; test for it with has()", ErrMissing, key)
		}
		return fmt.Errorf("%w; test for it with has() or in", ErrMissing)
	}
	switch {
	case strings.HasPrefix(text, "index out of bounds"):
		return fmt.Errorf("%w: a list is too short; test its size()", ErrMissing)
	case strings.HasPrefix(text, "no such overload"):
		return errors.New("a value has a type that this operation does not take")
	case text == "division by zero", text == "modulus by zero":
		return errors.New("division by zero")
	default:
		return errors.New("a value is out of range or not in the form that this operation needs")
	}
}

// names reports whether the expression itself spells out key as a field.
func (p *program) names(key string) bool {
	return key != "" && (strings.Contains(p.source, "."+key) ||
		strings.Contains(p.source, `"`+key+`"`) || strings.Contains(p.source, "'"+key+"'"))
}

// ownError marks an error that Lanyard made during a run, which is therefore
// free of the event's values.
type ownError struct{ error }

func fail(err error) ref.Val { return types.WrapErr(&ownError{err}) }

func stopped(ctx context.Context) error {
	return fmt.Errorf("the expression was stopped: %w", ctx.Err())
}

func wrongResult(out ref.Val, want string) error {
	return fmt.Errorf("the expression gave %s; it must give %s", out.Type().TypeName(), want)
}
