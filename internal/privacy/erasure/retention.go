package erasure

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/sleep"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
	expiryCursor = "retention"
	dropSize     = 2000
)

// retain sweeps an environment when the node starts, and then every hour.
func (s *Service) retain(ctx context.Context, lease *store.Lease, envID string) error {
	for swept := (time.Time{}); ; {
		changed := s.store.SettingsChanged()
		env, err := s.store.Environment(ctx, envID)
		if err != nil {
			return err
		}
		if swept.IsZero() && env.CreatedAt.After(s.started) {
			swept = env.CreatedAt // It has missed no sweep.
		}
		if time.Since(swept) >= sweepInterval(env.Retention) {
			if err := (&sweep{Service: s, lease: lease, env: env, now: time.Now()}).run(ctx); err != nil {
				return err
			}
			swept = time.Now()
		}
		if !sleep.OrWake(ctx, time.Until(swept.Add(sweepInterval(env.Retention))), changed) {
			return nil
		}
	}
}

// sweepInterval is shorter where an hour would be much of the retention itself.
func sweepInterval(r settings.Retention) time.Duration {
	return max(time.Second, min(time.Hour, min(r.Personal, r.Events).Std()/2))
}

// sweep enforces an environment's retention as of one moment.
type sweep struct {
	*Service
	lease *store.Lease
	env   *settings.Environment
	now   time.Time

	dropped, reduced int64
}

func (s *sweep) run(ctx context.Context) error {
	// One step's failure must not keep personal data beyond its time in another's.
	err := errors.Join(s.drop(ctx), s.expire(ctx), s.attendDue(ctx))
	if s.dropped+s.reduced == 0 {
		return err
	}
	s.cfg.Log.Info("retention removed data", "env", s.env.ID, "events_removed", s.dropped, "events_reduced", s.reduced)
	return errors.Join(err, s.store.Purge(ctx))
}

// drop removes the events that are older than retention.events.
func (s *sweep) drop(ctx context.Context) error {
	last, err := s.store.SeqAt(ctx, s.env.ID, s.now.Add(-s.env.Retention.Events.Std()))
	if err != nil {
		return err
	}
	for first := s.store.Head(s.env.ID).First; first <= last; first += dropSize {
		through := min(last, first+dropSize-1)
		webhooks, err := s.cfg.Deliver.Undelivered(ctx, s.env, through)
		if err != nil {
			return err
		}
		err = s.update(ctx, s.lease, func(tx *store.Tx) error {
			if err := s.cfg.Deliver.Dropping(tx, s.env, webhooks); err != nil {
				return err
			}
			return tx.Drop(s.env.ID, through)
		})
		if err != nil {
			return err
		}
		s.dropped += through - first + 1
	}
	return nil
}

// expire reduces the events that are older than retention.personal. A cursor
// keeps it from reading any twice.
func (s *sweep) expire(ctx context.Context) error {
	last, err := s.store.SeqAt(ctx, s.env.ID, s.now.Add(-s.env.Retention.Personal.Std()))
	if err != nil {
		return err
	}
	position, err := s.store.Cursor(ctx, s.env.ID, expiryCursor)
	for err == nil && position < last {
		var events []*event.Event
		if events, err = s.store.Read(ctx, s.env.ID, position, batchSize); err != nil {
			return err
		}
		if events = slices.DeleteFunc(slices.Clone(events), func(ev *event.Event) bool { return ev.Seq > last }); len(events) == 0 {
			return nil
		}
		position = events[len(events)-1].Seq
		// One that is reduced already has a Due for its hashes, if it has any.
		events = slices.DeleteFunc(events, func(ev *event.Event) bool { return ev.Reduced != event.Whole })
		if err = s.change(ctx, events, s.expired); err == nil {
			err = s.update(ctx, s.lease, func(tx *store.Tx) error { return tx.SetCursor(s.env.ID, expiryCursor, position) })
		}
	}
	return err
}

// attendDue reduces the requests that are marked for deletion by now, and ends
// the grace of the hashes that an automatic erasure left.
func (s *sweep) attendDue(ctx context.Context) error {
	for {
		due, err := s.store.Due(ctx, s.env.ID, s.now, batchSize)
		if due = slices.DeleteFunc(due, func(ev *event.Event) bool { return ev.ReceivedAt.After(s.now) }); err != nil || len(due) == 0 {
			return err
		}
		// The other events first: until the marked ones change, a crash repeats this.
		if err := s.expireRequestsOf(ctx, due); err != nil {
			return err
		}
		if err := s.change(ctx, due, s.afterDue); err != nil {
			return err
		}
	}
}

// expireRequestsOf reduces the other events of marked requests: earlier stages,
// which bear no mark, and the shares, alerts and audit records that name them.
func (s *sweep) expireRequestsOf(ctx context.Context, due []*event.Event) error {
	requests := []keyring.Term{}
	for _, ev := range due {
		if fields, err := event.Scan(ev.Body); err == nil && ev.Reduced == event.Whole {
			requests = event.AddTerms(requests, event.RequestTerm(s.store.Keys(), fields.RequestID))
		}
	}
	var others []*event.Event
	for ev, err := range s.store.Events(ctx, s.env.ID, store.Query{AnyOf: requests}) {
		if err != nil {
			return err
		}
		isDue := slices.ContainsFunc(due, func(d *event.Event) bool { return d.Seq == ev.Seq })
		if ev.Reduced != event.Whole || isDue || isOwnRecord(ev) {
			continue
		}
		if others = append(others, ev); len(others) == batchSize {
			if err := s.change(ctx, others, s.afterDue); err != nil {
				return err
			}
			others = nil
		}
	}
	return s.change(ctx, others, s.afterDue)
}

// afterDue returns an event whose Due has come as the sweep leaves it. A mark for
// deletion takes the body, but as an automatic erasure does, it leaves the keyed
// hashes their usual time.
func (s *sweep) afterDue(ev *event.Event) *event.Event {
	if ev.Reduced == event.Whole {
		return reduced(s.store.Keys(), ev, event.Expired, ev.ReceivedAt.Add(s.env.Retention.Personal.Std()))
	}
	return s.expired(ev)
}

func (s *sweep) expired(ev *event.Event) *event.Event {
	return forgotten(s.store.Keys(), ev, event.Expired)
}

// change stores what becomes of each event.
func (s *sweep) change(ctx context.Context, events []*event.Event, become func(*event.Event) *event.Event) error {
	if len(events) == 0 {
		return nil
	}
	changed := make([]*event.Event, len(events))
	for i, ev := range events {
		changed[i] = become(ev)
	}
	err := s.update(ctx, s.lease, func(tx *store.Tx) error { return tx.Rewrite(s.env.ID, changed...) })
	if err == nil {
		s.reduced += int64(len(events))
	}
	return err
}
