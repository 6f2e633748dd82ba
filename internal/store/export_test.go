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
func (s *Store) DB() *sql.DB { return s.db.Std() }

// Enqueue is Update without the wait: the job is queued when it returns.
func (s *Store) Enqueue(work func(*Tx) error) <-chan error {
	j := &job{work: work, logs: []string{Trail}}
	outcome := make(chan error, 1)
	if err := s.queue.push(j); err != nil {
		outcome <- err
		return outcome
	}
	go func() {
		<-j.done
		outcome <- j.err
	}()
	return outcome
}

// LockKeys returns the advisory locks that a commit to a log takes.
func (s *Store) LockKeys(env string) (settings, log int64) {
	return s.cluster.lockKey("settings", ""), s.cluster.lockKey("log", env)
}
