package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// Reindexer returns a copy of a stored event with the terms and facts that the
// current format gives it, or nil if it has them. It may only add terms.
type Reindexer func(keys *keyring.Keyring, env *settings.Environment, ev *event.Event) (*event.Event, error)

// reindexed holds, under reindexKey, the position up to which a log's events are
// of format 2. The Trail's entry says that those of all logs are.
var reindexed = Table[int64]{Kind: "reindexed"}

const (
	reindexKey = "2"
	// A step is one transaction, and all that a kill can lose.
	reindexStep      = 2048
	reindexStepBytes = 16 << 20
	reportEvery      = 5 * time.Second
)

// OpenReindexed is Open for a node that looks events up. It first gives the events
// of an earlier format their new terms, or waits for the node that is doing so.
// Until it returns nothing can be asked, so no answer comes from half an index.
func OpenReindexed(ctx context.Context, cfg Config, reindex Reindexer) (*Store, error) {
	// Before Open, which reads the index into memory.
	done := isReindexed(ctx, cfg)
	s, err := Open(ctx, cfg)
	if err != nil || done {
		return s, err
	}
	total, err := s.reindex(ctx, reindex)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("upgrade the stored events, which the next start resumes: %w", err), s.Close())
	}
	if total == 0 {
		return s, nil
	}
	// The index in memory lacks the new terms.
	if err := s.Close(); err != nil {
		return nil, err
	}
	return Open(ctx, cfg)
}

// isReindexed errs towards false, which only costs a second look.
func isReindexed(ctx context.Context, cfg Config) bool {
	db, err := cfg.Connect(ctx, ReadOnly)
	if err != nil {
		return false
	}
	var one int
	found, err := sqldb.Query(ctx, db, "SELECT 1 FROM records WHERE env = ? AND kind = ? AND key = ?", Trail, reindexed.Kind, reindexKey).One(&one)
	return errors.Join(err, db.Close()) == nil && found
}

// reindexing is one node's run over the logs.
type reindexing struct {
	*Store
	lease   *Lease
	upgrade Reindexer

	done, total int64
	reported    time.Time
}

// reindex returns the number of events in the store.
func (s *Store) reindex(ctx context.Context, upgrade Reindexer) (int64, error) {
	waiting := time.AfterFunc(reportEvery, func() { s.cfg.Log.Info("waiting for another node to upgrade the stored events") })
	lease, err := s.Lock(ctx, s.keys.Term("reindex", reindexKey))
	if waiting.Stop(); err != nil {
		return 0, err
	}
	defer lease.Release()
	snapshot, err := s.Settings(ctx)
	if err != nil {
		return 0, err
	}
	r := reindexing{Store: s, lease: lease, upgrade: upgrade}
	for _, env := range snapshot.Environments {
		head := s.Head(env.ID)
		r.total += head.Last - head.First + 1
	}
	if _, done, err := reindexed.Get(ctx, s, Trail, reindexKey); err != nil || done {
		return r.total, err
	}
	for _, env := range snapshot.Environments {
		if err := r.log(ctx, env); err != nil {
			return 0, fmt.Errorf("environment %s: %w", env.ID, err)
		}
	}
	if err := s.Update(ctx, func(tx *Tx) error { return reindexed.Put(tx, Trail, reindexKey, 0, time.Time{}) }); err != nil || r.total == 0 {
		return 0, err
	}
	s.cfg.Log.Info("upgraded the stored events", "format", FormatVersion, "events", r.total)
	return r.total, nil
}

func (r *reindexing) log(ctx context.Context, env *settings.Environment) error {
	position, _, err := reindexed.Get(ctx, r.Store, env.ID, reindexKey)
	head, size := r.Head(env.ID), r.cfg.segmentSize
	position = max(position, head.First-1)
	for r.done += position - (head.First - 1); err == nil && position < head.Last; {
		if time.Since(r.reported) >= reportEvery {
			r.cfg.Log.Info("upgrading the stored events; the node starts when this is done", "format", FormatVersion, "done", r.done, "total", r.total)
			r.reported = time.Now()
		}
		// A step stays within one segment of the index.
		from := position
		position, err = r.step(ctx, env, span{from, min(head.Last, from+reindexStep, (from/size+1)*size)})
		r.done += position - from
	}
	return err
}

// step upgrades the first events of a span, and returns the last one's position.
func (r *reindexing) step(ctx context.Context, env *settings.Environment, within span) (int64, error) {
	var changed []gain
	size := 0
	// A damaged event is passed over, and goes on denying whoever it is found by.
	for ev, err := range r.Events(ctx, env.ID, Query{After: within.after, Through: within.through, Oldest: true}) {
		if err != nil {
			return 0, err
		}
		next, err := r.upgrade(r.keys, env, ev)
		if err != nil {
			return 0, err
		}
		if next == nil {
			continue
		}
		changed = append(changed, gain{ev.Seq, sealEvent(r.keys, env.ID, next), slices.DeleteFunc(slices.Clone(next.Terms), ev.HasTerm)})
		if size += len(ev.Body); size >= reindexStepBytes {
			within.through = ev.Seq
			break
		}
	}
	return within.through, r.Update(ctx, func(tx *Tx) error {
		if err := errors.Join(tx.Fence(r.lease), tx.addTerms(env.ID, changed)); err != nil {
			return err
		}
		return reindexed.Put(tx, env.ID, reindexKey, within.through, time.Time{})
	})
}

// gain is an event's new row, with the terms that are new in it.
type gain struct {
	seq   int64
	row   eventRow
	terms []keyring.Term
}

// addTerms replaces rows of one segment. As in Rewrite, each keeps the tag of its
// first seal, and so its link in the chain.
func (tx *Tx) addTerms(env string, gains []gain) error {
	if len(gains) == 0 {
		return nil
	}
	change, err := tx.change(env)
	if err != nil {
		return err
	}
	from := tx.eventsOf(change, 0)
	change.head.Rewrites++
	log, size := change.head.id, tx.store.cfg.segmentSize
	update := "UPDATE events SET origin = " + firstTagColumn + ", due = ?, terms = ?, payload = ? WHERE log = ? AND seq = ?"
	for _, g := range gains {
		tx.exec(update, g.row.due, g.row.terms, g.row.payload, log, g.seq)
	}
	segment := (gains[0].seq - 1) / size
	if segment >= change.head.segments {
		return nil // Its blocks are yet to be made from the rows.
	}
	blocks, err := loadBlocks(tx.ctx, from, log, segment)
	if err != nil {
		return err
	}
	for _, g := range gains {
		blocks.Add((g.seq-1)%size, g.terms)
	}
	tx.exec("DELETE FROM term_blocks WHERE log = ? AND segment = ?", log, segment)
	tx.insert(insertBlocks, blockValues(blocks, log, segment))
	return nil
}
