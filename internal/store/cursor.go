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

// SetCursor records how far a named reader has got in a log.
func (tx *Tx) SetCursor(env, name string, seq int64) error {
	return cursors.Put(tx, env, name, seq, time.Time{})
}
