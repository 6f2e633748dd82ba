package store

import (
	"context"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// Arrival times grow with the position, so retention finds most events by
// SeqAt. These two find the events whose time comes out of turn.

// DueBy returns the positions, through one, of up to limit events whose Due is
// set and not after by.
func (s *Store) DueBy(ctx context.Context, env string, by time.Time, through int64, limit int) ([]int64, error) {
	log, err := s.view.Load().log(env)
	if err != nil {
		return nil, err
	}
	// seq + 0 keeps the planner off the index by position.
	return sqldb.Query(ctx, s.db, "SELECT seq FROM events WHERE log = ? AND due > 0 AND due <= ? AND seq + 0 <= ? ORDER BY due, seq LIMIT ?",
		log.id, micros(by), through, limit).Int64s()
}

// ImportedBefore returns the positions, through one, of up to limit imported
// events that are in one state and whose effective time is before a time.
func (s *Store) ImportedBefore(ctx context.Context, env string, state event.Reduction, before time.Time, through int64, limit int) ([]int64, error) {
	log, err := s.view.Load().log(env)
	if err != nil {
		return nil, err
	}
	return sqldb.Query(ctx, s.db, `SELECT seq FROM events WHERE log = ? AND reduced = ? AND effective > 0 AND effective < ? AND seq + 0 <= ?
		ORDER BY effective, seq LIMIT ?`, log.id, int64(state), micros(before), through, limit).Int64s()
}
