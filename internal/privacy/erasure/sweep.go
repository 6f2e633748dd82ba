package erasure

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/privacy/hold"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
	// The cursors keep a sweep from reading an event twice.
	expiryCursor = "retention"
	stubCursor   = "retention_stubs"
	// sweepSize is how many events one transaction reduces. A decision may wait for
	// one, and nobody waits for the sweep.
	sweepSize = 50
	// dropSize is larger than sweepSize, since Drop reads no bodies.
	dropSize = 500
)

// lastHeld has the positions that holds kept at the last sweep. The cursors may
// have passed them, so they are looked at again when their hold ends.
var lastHeld = store.Table[[]int64]{Kind: "retention_held"}

const lastHeldKey = "positions"

// sweep enforces an environment's retention as of one moment. Its steps only
// find events; apply decides what becomes of each.
type sweep struct {
	*Service
	lease *store.Lease
	env   *settings.Environment
	now   time.Time
	// late are requests that were reduced for a mark and have had a stage since.
	late []keyring.Term

	holds *hold.Set
	// detected is how far the rules have read. They must see an imported event whole.
	detected         int64
	removed, reduced int64
}

func (s *sweep) run(ctx context.Context) (err error) {
	if s.holds, err = hold.Load(ctx, s.store, s.env.ID); err != nil {
		return err
	}
	if s.detected, err = detect.Progress(ctx, s.store, s.env.ID); err != nil {
		return err
	}
	// One step's failure must not keep personal data beyond its time in another's.
	err = errors.Join(s.drop(ctx), s.marked(ctx))
	if released := s.released(ctx); released != nil {
		err = errors.Join(err, released) // A cursor must not pass a held event that is not noted.
	} else {
		err = errors.Join(err, s.stub(ctx), s.expire(ctx))
	}
	if err = errors.Join(err, s.imported(ctx)); s.removed+s.reduced == 0 {
		return err
	}
	s.cfg.Log.Info("retention removed data", "env", s.env.ID, "events_removed", s.removed, "events_reduced", s.reduced)
	return errors.Join(err, s.store.Purge(ctx))
}

func (s *sweep) personalCut() time.Time { return s.now.Add(-s.env.Retention.Personal.Std()) }
func (s *sweep) eventsCut() time.Time   { return s.now.Add(-s.env.Retention.Events.Std()) }

// lastBefore returns the last position whose event arrived before a time.
func (s *sweep) lastBefore(ctx context.Context, cut time.Time) (int64, error) {
	last, err := s.store.SeqAt(ctx, s.env.ID, cut)
	return min(last, s.holds.Through), err
}

// drop removes the events that are older than retention.events, up to the first
// that is held.
func (s *sweep) drop(ctx context.Context) error {
	last, err := s.lastBefore(ctx, s.eventsCut())
	if err != nil {
		return err
	}
	if held := s.holds.Positions(); len(held) > 0 {
		last = min(last, held[0]-1)
	}
	for first := s.store.Head(s.env.ID).First; first <= last; first += dropSize {
		through := min(last, first+dropSize-1)
		webhooks, err := s.cfg.Deliver.Undelivered(ctx, s.env, through)
		if err != nil {
			return err
		}
		err = s.commit(ctx, func(tx *store.Tx) error {
			if err := s.cfg.Deliver.Dropping(tx, s.env, webhooks); err != nil {
				return err
			}
			return tx.Drop(s.env.ID, through)
		})
		if err != nil {
			return err
		}
		s.removed += through - first + 1
	}
	return nil
}

// stub takes the events that are as old, but lie behind a held one.
func (s *sweep) stub(ctx context.Context) error {
	last, err := s.lastBefore(ctx, s.eventsCut())
	if err != nil || last < s.store.Head(s.env.ID).First {
		return err
	}
	if position, err := s.store.Cursor(ctx, s.env.ID, stubCursor); err != nil || position >= last {
		return err
	}
	webhooks, err := s.cfg.Deliver.Undelivered(ctx, s.env, last)
	if err == nil && len(webhooks) > 0 {
		err = s.commit(ctx, func(tx *store.Tx) error { return s.cfg.Deliver.Dropping(tx, s.env, webhooks) })
	}
	if err != nil {
		return err
	}
	return s.advance(ctx, stubCursor, last)
}

// expire takes the events that are older than retention.personal.
func (s *sweep) expire(ctx context.Context) error {
	last, err := s.lastBefore(ctx, s.personalCut())
	if err != nil {
		return err
	}
	return s.advance(ctx, expiryCursor, last)
}

// advance takes the events from a cursor through a position.
func (s *sweep) advance(ctx context.Context, cursor string, last int64) error {
	position, err := s.store.Cursor(ctx, s.env.ID, cursor)
	for position = max(position, s.store.Head(s.env.ID).First-1); err == nil && position < last; {
		seqs := make([]int64, min(sweepSize, last-position))
		for i := range seqs {
			position++
			seqs[i] = position
		}
		err = s.applyAt(ctx, seqs, func(tx *store.Tx) error { return tx.SetCursor(s.env.ID, cursor, position) })
	}
	return err
}

// released takes the events whose hold has ended since the last sweep.
func (s *sweep) released(ctx context.Context) error {
	before, _, err := lastHeld.Get(ctx, s.store, s.env.ID, lastHeldKey)
	held := s.holds.Positions()
	if err != nil || slices.Equal(before, held) {
		return err
	}
	if err := errors.Join(s.rewind(ctx, expiryCursor, s.personalCut()), s.rewind(ctx, stubCursor, s.eventsCut())); err != nil {
		return err
	}
	for seqs := range slices.Chunk(slices.DeleteFunc(before, s.holds.Has), sweepSize) {
		if err := s.applyAt(ctx, seqs, nil); err != nil {
			return err
		}
	}
	return s.commit(ctx, func(tx *store.Tx) error { return lastHeld.Put(tx, s.env.ID, lastHeldKey, held, time.Time{}) })
}

// rewind moves a cursor back to its cut, if retention has grown since it got further.
// A held event that it passed is then not due yet, and must be met again.
func (s *sweep) rewind(ctx context.Context, cursor string, cut time.Time) error {
	last, err := s.lastBefore(ctx, cut)
	if err != nil {
		return err
	}
	if position, err := s.store.Cursor(ctx, s.env.ID, cursor); err != nil || position <= last {
		return err
	}
	return s.commit(ctx, func(tx *store.Tx) error { return tx.SetCursor(s.env.ID, cursor, last) })
}

// imported takes the events that count as older than their place in the log says.
func (s *sweep) imported(ctx context.Context) error {
	for _, state := range []event.Reduction{event.Whole, event.Expired, event.Erased} {
		cut := s.eventsCut()
		if state == event.Whole && s.personalCut().After(cut) {
			cut = s.personalCut()
		}
		find := func(limit int) ([]int64, error) {
			return s.store.ImportedBefore(ctx, s.env.ID, state, cut, min(s.detected, s.holds.Through), limit)
		}
		if err := s.drain(ctx, find, func(events []*event.Event) error { return s.apply(ctx, events, s.fate, nil) }); err != nil {
			return err
		}
	}
	return nil
}

// marked takes the requests that are marked for deletion by now, and ends the
// grace of the hashes that a mark or an automatic erasure left.
func (s *sweep) marked(ctx context.Context) error {
	if err := s.reduceRequests(ctx, s.late, nil); err != nil {
		return err
	}
	find := func(limit int) ([]int64, error) { return s.store.DueBy(ctx, s.env.ID, s.now, s.holds.Through, limit) }
	return s.drain(ctx, find, func(due []*event.Event) error {
		requests, except := []keyring.Term{}, set[int64]{}
		for _, ev := range due {
			if except.add(ev.Seq); ev.Reduced == event.Whole {
				fields := event.ScanStored(ev.Body)
				requests = event.AddTerms(requests, event.RequestTerm(s.store.Keys(), fields.RequestID))
			}
		}
		// The other events first: until the marked ones change, a crash repeats this.
		if err := s.reduceRequests(ctx, requests, except); err != nil {
			return err
		}
		return s.apply(ctx, due, s.afterDue, nil)
	})
}

// reduceRequests reduces the events of marked requests: the stages that bear no
// mark, and the shares, alerts and audit records that name them.
func (s *sweep) reduceRequests(ctx context.Context, requests []keyring.Term, except set[int64]) error {
	if len(requests) == 0 {
		return nil
	}
	var batch []*event.Event
	for ev, err := range s.store.Events(ctx, s.env.ID, store.Query{AnyOf: requests, Through: s.holds.Through}) {
		if err != nil {
			return err
		}
		if ev.Reduced != event.Whole || except[ev.Seq] || isOwnRecord(ev) {
			continue
		}
		if batch = append(batch, ev); len(batch) == sweepSize {
			if err := s.apply(ctx, batch, s.afterDue, nil); err != nil {
				return err
			}
			batch = nil
		}
	}
	return s.apply(ctx, batch, s.afterDue, nil)
}

// drain hands over, in batches, the events that a search finds, until it finds
// only those that stay as they are: the held, and the damaged.
func (s *sweep) drain(ctx context.Context, find func(limit int) ([]int64, error), change func([]*event.Event) error) error {
	damaged := set[int64]{}
	for {
		seqs, err := find(sweepSize + s.holds.Len() + len(damaged))
		if seqs = slices.DeleteFunc(slices.DeleteFunc(seqs, s.holds.Has), damaged.has); err != nil || len(seqs) == 0 {
			return err
		}
		seqs = seqs[:min(len(seqs), sweepSize)]
		events, err := s.store.EventsAt(ctx, s.env.ID, seqs)
		if err != nil {
			return err
		}
		damaged.add(seqs...)
		for _, ev := range events {
			delete(damaged, ev.Seq)
		}
		if err := change(events); err != nil {
			return err
		}
	}
}
