package erasure

import (
	"context"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// fate returns an event as its age leaves it, or nil if it is so already. One
// that is reduced has a Due for its hashes, if it has any.
func (s *sweep) fate(ev *event.Event) *event.Event {
	switch {
	case ev.CountsAt().Before(s.eventsCut()):
		stub := *ev
		stub.Reduced = event.Stub
		return &stub
	case ev.Reduced == event.Whole && ev.CountsAt().Before(s.personalCut()):
		return unlinked(s.store.Keys(), ev, event.Expired)
	default:
		return nil
	}
}

// afterDue returns an event whose Due has come as the sweep leaves it. A mark for
// deletion takes the body, but as an automatic erasure does, it leaves the keyed
// hashes their usual time.
func (s *sweep) afterDue(ev *event.Event) *event.Event {
	if ev.Reduced == event.Whole {
		return reduced(s.store.Keys(), ev, event.Expired, ev.CountsAt().Add(s.env.Retention.Personal.Std()))
	}
	return unlinked(s.store.Keys(), ev, event.Expired)
}

func (s *sweep) applyAt(ctx context.Context, seqs []int64, also func(*store.Tx) error) error {
	events, err := s.store.EventsAt(ctx, s.env.ID, seqs)
	if err != nil {
		return err
	}
	return s.apply(ctx, events, s.fate, also)
}

// apply stores what becomes of those of some events that are not held, in one
// transaction with also, if that is set. The work is done before it begins.
func (s *sweep) apply(ctx context.Context, events []*event.Event, become func(*event.Event) *event.Event, also func(*store.Tx) error) error {
	var rewritten, stubs []*event.Event
	for _, ev := range events {
		if s.holds.Has(ev.Seq) {
			continue
		}
		switch after := become(ev); {
		case after == nil:
		case after.Reduced == event.Stub:
			stubs = append(stubs, after)
		default:
			rewritten = append(rewritten, after)
		}
	}
	if len(rewritten)+len(stubs) == 0 && also == nil {
		return nil
	}
	err := s.commit(ctx, func(tx *store.Tx) error {
		if err := tx.Rewrite(s.env.ID, rewritten...); err != nil {
			return err
		}
		if err := tx.Stub(s.env.ID, stubs...); err != nil || also == nil {
			return err
		}
		return also(tx)
	})
	if err == nil {
		s.reduced, s.removed = s.reduced+int64(len(rewritten)), s.removed+int64(len(stubs))
	}
	return err
}

// commit makes a change, unless a hold was placed since the sweep began.
func (s *sweep) commit(ctx context.Context, change func(*store.Tx) error) error {
	return s.updateAndPause(ctx, s.lease, s.env.ID, func(tx *store.Tx) error {
		if err := s.holds.Check(tx); err != nil {
			return err
		}
		return change(tx)
	})
}
