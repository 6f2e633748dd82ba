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
	seq, _, err := cursors.Get(ctx, s, env, name)
	if err != nil {
		return 0, err
	}
	// The database shows a commit a moment before the writer moves Head.
	var last int64
	if _, err := sqldb.Query(ctx, s.db, "SELECT last_seq FROM logs WHERE env = ? AND deleted = 0", env).One(&last); err != nil || last <= s.Head(env).Last {
		return seq, err
	}
	return seq, s.queue.do(ctx, &job{})
}

// SetCursor records how far a named reader has got in a log.
func (tx *Tx) SetCursor(env, name string, seq int64) error {
	return cursors.Put(tx, env, name, seq, time.Time{})
}
