package detect

import (
	"context"

	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
	CursorName    = cursorName
	DefaultBudget = defaultBudget
)

// Reader lets a test take a reader's steps by hand.
type Reader struct{ *reader }

// Resume returns a reader that starts where the last one committed.
func (s *Service) Resume(ctx context.Context, env string, lease *store.Lease, budget int) (Reader, error) {
	r := s.newReader(env, lease)
	r.budget = budget
	return Reader{r}, r.resume(ctx)
}

// CatchUp reads to the end of the log.
func (r Reader) CatchUp(ctx context.Context) error {
	for {
		if busy, err := r.step(ctx); err != nil || !busy {
			return err
		}
	}
}

// StepAround reads the log's events, calls between, and then commits their alerts.
func (r Reader) StepAround(ctx context.Context, between func()) error {
	_, findings, err := r.readBatch(ctx)
	if err != nil {
		return err
	}
	between()
	return r.commit(ctx, findings, nil)
}

// Windows returns how many windows the reader holds, and their size.
func (r Reader) Windows() (count, bytes int) {
	for _, w := range r.engine.cache.windows {
		bytes += w.size()
	}
	return len(r.engine.cache.windows), bytes
}
