package store

import (
	"context"
	"crypto/rand"
	"fmt"
)

// probeSize is more than nearly any event takes.
const probeSize = 32 << 10

// Ready returns an error unless events can be stored. It writes only after a
// commit or a heartbeat has failed, to learn whether the cause has passed.
func (s *Store) Ready(ctx context.Context) error {
	if err := s.checkRoom(ctx); err != nil {
		return err
	}
	if s.failing.Load() {
		return s.Update(ctx, (*Tx).probe)
	}
	_, err := s.Settings(ctx)
	return err
}

// setFailing logs only the first of a run of failures, since every request fails.
func (s *Store) setFailing(cause error) {
	if !s.failing.Swap(true) {
		s.cfg.Log.Error("the store cannot be written to; this node takes no events until it can", "error", cause)
	}
}

func (s *Store) checkRoom(ctx context.Context) error {
	if err := s.coordinator.checkRoom(ctx); err != nil {
		s.setFailing(err)
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	return nil
}

// probe inserts an event into no log, and deletes it. A smaller write, or one to
// another table, can succeed where events fail.
func (tx *Tx) probe() error {
	row := eventRow{terms: []byte{0}, link: []byte{0}, payload: make([]byte, probeSize)}
	_, _ = rand.Read(row.payload) // It never fails.
	tx.insert(insertEvents, row.appendValues(nil, 0))
	tx.exec("DELETE FROM events WHERE log = 0")
	tx.provesHealth = true
	return nil
}
