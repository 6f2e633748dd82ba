package postgres

import (
	"errors"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// The SQLSTATE codes that are told apart.
const (
	readOnlyTransaction  = "25006"
	serializationFailure = "40001"
	deadlockDetected     = "40P01"
)

// refusals are the classes of codes that blame a statement: its data, a constraint
// or a limit.
var refusals = []string{"21", "22", "23", "54"}

// ConflictError is a sqldb.ErrConflict.
type ConflictError struct {
	// What names the expectation that did not hold, if it was one.
	What string
}

func (e *ConflictError) Error() string { return "another transaction came first: " + e.What }
func (e *ConflictError) Unwrap() error { return sqldb.ErrConflict }

// progress says how far a batch of statements got.
type progress struct {
	// answered tells that some statement has run, and visited that a row has come.
	answered, visited bool
}

// classify gives an error its kind, of those in sqldb.
func (c conn) classify(err error, got progress) error {
	server, fromServer := errors.AsType[*pgconn.PgError](err)
	switch broken := c.Conn.Conn().IsClosed(); {
	case err == nil:
		return nil
	case broken && !got.answered && (fromServer || pgconn.SafeToRetry(err) || errors.As(err, new(pgx.ErrPreprocessingBatch))):
		return sqldb.Classified(sqldb.ErrNotRun, err)
	case broken:
		return sqldb.Classified(sqldb.ErrBroken, err)
	case !fromServer: // A value could not be encoded or scanned.
		return sqldb.Classified(sqldb.ErrRefused, err)
	case server.Code == serializationFailure:
		return &ConflictError{server.Detail}
	case server.Code == deadlockDetected:
		return &ConflictError{"a deadlock"}
	case slices.Contains(refusals, server.Code[:2]):
		return sqldb.Classified(sqldb.ErrRefused, err)
	default:
		return err
	}
}

// serverChanged reports whether an error suggests a restart or a failover.
func serverChanged(err error) bool {
	server, fromServer := errors.AsType[*pgconn.PgError](err)
	return errors.Is(err, sqldb.ErrBroken) || errors.Is(err, sqldb.ErrNotRun) || fromServer && server.Code == readOnlyTransaction
}
