package store

import (
	"context"
	"database/sql"
)

// WithSegmentSize lets a few events fill a segment of the index.
func (cfg Config) WithSegmentSize(size int64) Config {
	cfg.segmentSize = size
	return cfg
}

// WithCommitHook calls hook in place of each sync; its error is the sync's.
func (cfg Config) WithCommitHook(hook func() error) Config {
	cfg.beforeCommit = hook
	return cfg
}

// Upkeep runs one round of the background work.
func (s *Store) Upkeep(ctx context.Context) error { return s.upkeep(ctx) }

// DB returns the database, for tests that look behind the store or tamper with it.
func (s *Store) DB() *sql.DB { return s.db.DB }

// Waiting returns how many jobs wait for the writer.
func (s *Store) Waiting() int {
	s.queue.mu.Lock()
	defer s.queue.mu.Unlock()
	return len(s.queue.urgent) + len(s.queue.bulk)
}
