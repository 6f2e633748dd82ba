package store

import (
	"context"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

var cursors = Table[int64]{Kind: "cursor"}

// Cursor returns how far a named reader has got in a log, or 0. Afterwards Head
// shows every event that was committed with that cursor, such as its alerts.
func (s *Store) Cursor(ctx context.Context, env, name string) (int64, error) {
	var sealed []byte
	var last int64
	err := s.db.Run(ctx,
		sqldb.Exec("SELECT value FROM records WHERE env = ? AND kind = ? AND key = ?", env, cursors.Kind, name).Into(&sealed),
		sqldb.Exec("SELECT last_seq FROM logs WHERE env = ? AND deleted = 0", env).Into(&last))
	if err != nil || sealed == nil {
		return 0, err
	}
	// The database shows a commit a moment before its writer moves Head.
	if last > s.Head(env).Last {
		if err := s.coordinator.catchUp(ctx, s, env); err != nil {
			return 0, err
		}
	}
	return cursors.open(s.keys, env, name, sealed)
}

// syncedCursors is a log's cursors as a refresh found them, sealed, by name.
type syncedCursors struct {
	at     time.Time
	sealed map[string][]byte
}

// selectCursors reads an environment's cursors.
func selectCursors(env string, into map[string][]byte) sqldb.Statement {
	return sqldb.Exec("SELECT key, value FROM records WHERE env = ? AND kind = ?", env, cursors.Kind).Each(func(row sqldb.Row) error {
		var name string
		var sealed []byte
		err := row.Scan(&name, &sealed)
		into[name] = sealed
		return err
	})
}

// SyncedCursor is Cursor for a caller who can do with an earlier value. Just after
// SyncIn or LockIn it returns the one that they saw, which saves a round trip.
func (s *Store) SyncedCursor(ctx context.Context, env, name string) (int64, error) {
	if log, err := s.view.Load().log(env); err == nil {
		if synced := log.cursors.Load(); synced != nil && time.Since(synced.at) < pollEvery && synced.sealed[name] != nil {
			return cursors.open(s.keys, env, name, synced.sealed[name])
		}
	}
	return s.Cursor(ctx, env, name)
}

// SetCursor records how far a named reader has got in a log.
func (tx *Tx) SetCursor(env, name string, seq int64) error {
	return cursors.Put(tx, env, name, seq, time.Time{})
}
