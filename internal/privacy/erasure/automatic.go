package erasure

import (
	"bytes"
	"context"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/sleep"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
	personDeleted = "person_deleted"
	watchCursor   = "erase_on"
	// lookEvery is how often the watcher saves its place and looks for abandoned jobs.
	lookEvery = 2 * time.Second
	// gather lets events pile up between reads, so that a busy log does not wake
	// the watcher at every commit.
	gather = 20 * time.Millisecond
)

// watch follows a log for the events that erase_on names.
func (s *Service) watch(ctx context.Context, lease *store.Lease, env string) error {
	saved, err := s.store.Cursor(ctx, env, watchCursor)
	if err != nil {
		return err
	}
	var looked time.Time
	for position := saved; ; {
		if time.Since(looked) >= lookEvery {
			if err := s.resume(ctx, env); err != nil {
				return err
			}
			if position != saved {
				if err := s.update(ctx, lease, func(tx *store.Tx) error { return tx.SetCursor(env, watchCursor, position) }); err != nil {
					return err
				}
			}
			saved, looked = position, time.Now()
		}
		appended, before := s.store.Appended(env), position
		if position, err = s.readOn(ctx, env, position); err != nil {
			return err
		}
		if position == before && (!sleep.OrWake(ctx, lookEvery, appended) || !sleep.For(ctx, gather)) {
			return nil
		}
	}
}

// readOn acts on some of the events after a position, and returns the last one's.
func (s *Service) readOn(ctx context.Context, envID string, position int64) (int64, error) {
	events, err := s.store.Read(ctx, envID, position, 1000)
	if err != nil {
		return position, err
	}
	env, err := s.store.Environment(ctx, envID)
	if err != nil {
		return position, err
	}
	for _, ev := range events {
		if cause := causeOf(ev); slices.Contains(env.EraseOn, cause) {
			if err := s.eraseFor(ctx, env, ev, cause); err != nil {
				return position, err
			}
		}
		position = ev.Seq
	}
	return position, nil
}

// causeOf returns the erase_on value that an event answers to, or "".
func causeOf(ev *event.Event) string {
	switch {
	case ev.Type == event.TypeReject:
		return event.TypeReject
	case ev.Type != event.TypeRequest, !bytes.Contains(ev.Body, []byte("_deleted")) && !bytes.Contains(ev.Body, []byte(`\u00`)):
		return ""
	}
	if fields, err := event.Scan(ev.Body); err == nil && fields.Request.Status == personDeleted {
		return personDeleted
	}
	return ""
}

// eraseFor erases the person of an event, but keeps the keyed hashes for a time:
// deleting an account must not wipe a record of fraud.
func (s *Service) eraseFor(ctx context.Context, env *settings.Environment, trigger *event.Event, cause string) error {
	lease, err := s.lock(ctx, env.ID)
	if err != nil {
		return err
	}
	defer lease.Release()

	j := job{Cause: cause, HashesUntil: time.Now().Add(env.Retention.Personal.Std())}
	// What the person does afterwards is a new start, but an alert on what came
	// before may be appended later.
	earlier := func(ev *event.Event) bool { return ev.Seq <= trigger.Seq || ev.Type == event.TypeAlert }
	if who := targetOf(trigger); who.Check() != nil {
		j.add(s.store.Keys(), trigger)
	} else if err := s.plan(ctx, env.ID, &j, who, earlier); err != nil {
		return err
	}
	err = s.update(ctx, lease, func(tx *store.Tx) error {
		if err := tx.SetCursor(env.ID, watchCursor, trigger.Seq); err != nil {
			return err
		}
		return jobs.Put(tx, env.ID, trigger.ID, j, time.Time{})
	})
	if err == nil {
		_, err = s.finish(ctx, lease, env.ID, trigger.ID, &j)
	}
	return err
}

func targetOf(ev *event.Event) person.Target {
	fields, _ := event.Scan(ev.Body) // it passed at intake
	if fields.Subject != "" {
		return person.Target{Subject: fields.Subject}
	}
	return person.Target{Request: fields.RequestID}
}
