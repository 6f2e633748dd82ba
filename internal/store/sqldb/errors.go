package sqldb

import "errors"

// The kinds of failure of a Writer's statements that the store acts on.
var (
	// ErrRefused says that a statement was at fault, and the connection is sound.
	ErrRefused = errors.New("the database refused a statement")
	// ErrConflict says that another transaction came first.
	ErrConflict = errors.New("another transaction came first")
	// ErrFull says that there was no room to write.
	ErrFull = errors.New("the disk is full")
	// ErrBroken says that the connection broke. A commit that was sent on it may
	// have succeeded.
	ErrBroken = errors.New("the connection broke")
	// ErrNotRun says that the connection had broken before any statement ran.
	ErrNotRun = errors.New("the connection had broken")
)

// Classified returns an error with the text of err that is also kind.
func Classified(kind, err error) error { return &classifiedError{kind, err} }

type classifiedError struct{ kind, err error }

func (e *classifiedError) Error() string   { return e.err.Error() }
func (e *classifiedError) Unwrap() []error { return []error{e.kind, e.err} }
