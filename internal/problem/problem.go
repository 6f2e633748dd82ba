// Package problem defines the errors that are safe to show to a caller.
//
// Any other error may hold internal detail, so the API and the console log it
// and answer with a general text.
package problem

import (
	"errors"
	"fmt"
	"net/http"
)

// Error is a refusal that names its cause and the next step.
type Error struct {
	// Status is the HTTP status that fits the refusal.
	Status int
	// Field is the path of the setting at fault, if there is one.
	Field string
	// Message never holds a secret or a personal value.
	Message string
}

func (e *Error) Error() string {
	if e.Field == "" {
		return e.Message
	}
	return e.Field + ": " + e.Message
}

// New returns a refusal with the given HTTP status.
func New(status int, format string, args ...any) error {
	return &Error{Status: status, Message: fmt.Sprintf(format, args...)}
}

// Invalid refuses bad input. The field is empty when no single one is at fault.
func Invalid(field, format string, args ...any) error {
	return &Error{Status: http.StatusBadRequest, Field: field, Message: fmt.Sprintf(format, args...)}
}

// Unauthorized refuses a caller whose credentials are missing or wrong.
func Unauthorized(format string, args ...any) error {
	return New(http.StatusUnauthorized, format, args...)
}

// Forbidden refuses a known caller who lacks the role or the reach.
func Forbidden(format string, args ...any) error {
	return New(http.StatusForbidden, format, args...)
}

// NotFound reports that the thing asked for does not exist.
func NotFound(format string, args ...any) error {
	return New(http.StatusNotFound, format, args...)
}

// Conflict refuses a request that contradicts what is stored.
func Conflict(format string, args ...any) error {
	return New(http.StatusConflict, format, args...)
}

// TooLarge refuses input past a size limit.
func TooLarge(format string, args ...any) error {
	return New(http.StatusRequestEntityTooLarge, format, args...)
}

// From returns the refusal in err's chain, if there is one.
func From(err error) (*Error, bool) {
	return errors.AsType[*Error](err)
}

// Under places a refusal's field below parent, so that a nested check need not
// know where it was called from. Other errors pass through.
func Under(parent string, err error) error {
	refusal, ok := From(err)
	if !ok {
		return err
	}
	nested := *refusal
	nested.Field = parent
	if refusal.Field != "" {
		nested.Field += "." + refusal.Field
	}
	return &nested
}
