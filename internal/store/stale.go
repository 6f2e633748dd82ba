package store

import (
	"context"
	"errors"
	"strconv"
	"time"
)

// A batch of retention has postings in nearly every block of its segment, and to
// rewrite those takes several times as long as the batch itself, while decisions
// wait. So it only marks the segment stale. Look-ups check each event anyway, and
// Purge, or else upkeep, rebuilds the segment once for many batches.

// staleSegments holds, under its number, each segment whose blocks may have postings
// that its events have lost.
var staleSegments = Table[int64]{Kind: "stale_segment"}

// maxBlockRewrites is the most blocks that a batch of retention rewrites at once.
const maxBlockRewrites = 64

// markStale takes the place of write.
func (r *postingRemoval) markStale(tx *Tx) error {
	marked := map[int64]bool{}
	for key := range r.blocks {
		if marked[key.segment] {
			continue
		}
		marked[key.segment] = true
		if err := staleSegments.Put(tx, r.head.env, strconv.FormatInt(key.segment, 10), key.segment, time.Time{}); err != nil {
			return err
		}
	}
	return nil
}

// rebuildStale rebuilds the stale segments of every log.
func (s *Store) rebuildStale(ctx context.Context) error {
	for _, log := range s.view.Load().logs {
		if log.currentHead().segments == 0 {
			continue
		}
		stale, err := staleSegments.List(ctx, s, log.env)
		for i := 0; i < len(stale) && err == nil; i++ {
			err = s.rebuildSegment(ctx, log, stale[i])
		}
		if err != nil && !errors.Is(err, ErrNoEnvironment) {
			return err
		}
	}
	return nil
}

func (s *Store) rebuildSegment(ctx context.Context, log *eventLog, stale Entry[int64]) error {
	return s.writeSegment(ctx, log, stale.Value, func(tx *Tx, change *logUse) (bool, error) {
		if _, found, err := staleSegments.Load(tx, log.env, stale.Key); err != nil || !found {
			return false, err
		}
		change.head.Rewrites++ // Another node may have read the old blocks, to rewrite them.
		tx.exec("DELETE FROM term_blocks WHERE log = ? AND segment = ?", log.id, stale.Value)
		return true, staleSegments.Delete(tx, log.env, stale.Key)
	})
}
