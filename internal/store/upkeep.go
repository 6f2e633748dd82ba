package store

import (
	"context"
	"errors"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/sleep"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

const (
	upkeepEvery = time.Minute
	// indexingRest keeps a segment's indexing from taking a whole core, which on a
	// small machine would delay recovery questions.
	indexingRest = 3 * time.Millisecond
	// clearStep is how many events of a deleted environment go in one transaction.
	clearStep = 2000
)

func (s *Store) requestUpkeep() { nudge(s.upkeepDue) }

// runUpkeep does the work that no caller waits for. All nodes run it: a step
// changes nothing if its transaction finds that another node has done it.
func (s *Store) runUpkeep(ctx context.Context) {
	for sleep.OrWake(ctx, upkeepEvery, s.upkeepDue) {
		if err := s.upkeep(ctx); err != nil && ctx.Err() == nil {
			s.cfg.Log.Error("the store's upkeep failed and will be tried again", "error", err)
			sleep.For(ctx, time.Second)
		}
	}
}

func (s *Store) upkeep(ctx context.Context) error {
	var errs []error
	logs := s.view.Load().logs
	for _, log := range logs {
		if err := errors.Join(s.storeSegments(ctx, log), s.refreshFilters(ctx, log, filterShare(logs))); !errors.Is(err, ErrNoEnvironment) {
			errs = append(errs, err)
		}
	}
	return errors.Join(append(errs, s.rebuildStale(ctx), s.clearDeletedLogs(ctx), s.clearExpiredRecords(ctx))...)
}

func (h logHead) needsUpkeep(segmentSize int64) bool {
	return h.deleted != 0 || h.Last >= (h.segments+1)*segmentSize
}

// storeSegments writes out the index of each segment that is full.
func (s *Store) storeSegments(ctx context.Context, log *eventLog) error {
	size := s.cfg.segmentSize
	for head := log.currentHead(); head.Last >= (head.segments+1)*size; head = log.currentHead() {
		err := s.writeSegment(ctx, log, head.segments, func(_ *Tx, change *logUse) (bool, error) {
			if change.head.segments != head.segments {
				return false, nil // Another node was faster.
			}
			change.head.segments++
			return true, nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// writeSegment builds a segment's blocks from its events, and inserts them if
// prepare, which runs in the same transaction, says that they are still needed.
func (s *Store) writeSegment(ctx context.Context, log *eventLog, number int64, prepare func(*Tx, *logUse) (bool, error)) error {
	rewrites, segment := log.currentHead().Rewrites, span{number * s.cfg.segmentSize, (number + 1) * s.cfg.segmentSize}
	built, err := buildBlocks(ctx, s.db, s.keys, log.id, segment, indexingRest)
	if err != nil {
		return err
	}
	return s.UpdateIn(ctx, log.env, func(tx *Tx) error {
		change, err := tx.change(log.env)
		if err != nil || change.log != log {
			return ErrNoEnvironment
		}
		blocks, outdated, from := built, change.head.Rewrites != rewrites, tx.eventsOf(change, segment.through)
		if needed, err := prepare(tx, change); err != nil || !needed {
			return err
		}
		if outdated { // The blocks may hold terms that were erased meanwhile.
			if blocks, err = buildBlocks(tx.ctx, from, s.keys, log.id, segment, 0); err != nil {
				return err
			}
		}
		tx.insert(insertBlocks, blockValues(blocks, log.id, number))
		return nil
	})
}

// clearDeletedLogs removes what deleted environments left, in steps short enough
// that other environments do not notice.
func (s *Store) clearDeletedLogs(ctx context.Context) error {
	heads, err := loadHeads(ctx, s.db, s.keys, 1)
	if err != nil || len(heads) == 0 {
		return err
	}
	for _, head := range heads {
		if head.altered {
			continue // Nobody with the key deleted it.
		}
		for through := head.First - 1; through < head.Last; {
			through += clearStep
			if err := s.Update(ctx, func(tx *Tx) error { tx.deleteThrough(head.id, through); return nil }); err != nil {
				return err
			}
		}
		err := s.Update(ctx, func(tx *Tx) error {
			tx.exec("DELETE FROM term_blocks WHERE log = ?", head.id)
			tx.exec("DELETE FROM destinations WHERE log = ?", head.id)
			tx.exec("DELETE FROM logs WHERE id = ?", head.id)
			return nil
		})
		if err != nil {
			return err
		}
	}
	return s.Purge(ctx)
}

func (s *Store) clearExpiredRecords(ctx context.Context) error {
	for {
		// The thousandth oldest expiry, or the last, bounds one step.
		expiries, err := sqldb.Query(ctx, s.db, "SELECT expires FROM records WHERE expires > 0 AND expires <= ? ORDER BY expires LIMIT 1000", micros(s.SettledNow())).Int64s()
		if err != nil || len(expiries) == 0 {
			return err
		}
		err = s.Update(ctx, func(tx *Tx) error {
			tx.exec("DELETE FROM records WHERE expires > 0 AND expires <= ?", expiries[len(expiries)-1])
			return nil
		})
		if err != nil {
			return err
		}
	}
}
