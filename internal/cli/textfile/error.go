package textfile

import "fmt"

// Error is a fault at a line of a file. It holds no excerpt, which might be a
// secret or personal.
type Error struct {
	File string
	Line int
	Err  error
}

func (e *Error) Error() string { return fmt.Sprintf("%s:%d: %v", e.File, e.Line, e.Err) }

func (e *Error) Unwrap() error { return e.Err }
