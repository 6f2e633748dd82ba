package store

import (
	"context"
	"errors"
)

// Progress is told how much of some long work is done.
type Progress func(done, total int64)

// snapshot reads a store as it was at one moment, while a server goes on writing.
type snapshot struct {
	*session
	wrappedKeys []byte
}

// inSnapshot runs read on a snapshot of the database, and closes the database.
func (d *database) inSnapshot(ctx context.Context, read func(*snapshot) error) (err error) {
	defer func() { err = errors.Join(err, d.close()) }()
	wrapped, err := d.wrappedKeys(ctx)
	if err != nil {
		return err
	}
	conn, err := d.Conn(ctx)
	if err != nil {
		return err
	}
	defer discard(conn)
	s := &snapshot{d.session(conn), wrapped}
	defer s.forget()
	if err := s.beginSnapshot(ctx); err != nil {
		return err
	}
	return read(s)
}

// beginSnapshot starts a transaction that only reads, and sees no later commit.
func (s *session) beginSnapshot(ctx context.Context) error {
	if s.postgres {
		return s.exec(ctx, "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
	}
	return s.exec(ctx, "BEGIN")
}
