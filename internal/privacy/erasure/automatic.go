package erasure

import (
	"bytes"
	"context"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/sleep"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
	personDeleted = "person_deleted"
	watchCursor   = "erase_on"
	// saveEvery is how often a watcher that has moved saves its position.
	saveEvery = 2 * time.Second
	// resumeEvery is how soon a job is taken over from a node that died.
	resumeEvery = 30 * time.Second
	// gather lets events pile up between reads, so that a busy log does not wake
	// the watcher at every commit.
	gather = 20 * time.Millisecond
)

// watcher follows a log. It erases the people of the events that erase_on names,
// which it calls triggers, and tells the sweeper of whatever cannot wait for the
// next sweep.
type watcher struct {
	*Service
	lease   *store.Lease
	env     string
	sweeper *sweeper

	position, saved    int64
	saveDue, resumeDue time.Time
	recent             recentErasures
}

func newWatcher(s *Service, lease *store.Lease, env string, retention *sweeper) *watcher {
	return &watcher{Service: s, lease: lease, env: env, sweeper: retention}
}

func (w *watcher) run(ctx context.Context) (err error) {
	if w.saved, err = w.store.Cursor(ctx, w.env, watchCursor); err != nil {
		return err
	}
	for w.position = w.saved; ; {
		appended, before := w.store.Appended(w.env), w.position
		if err := w.step(ctx); err != nil {
			return err
		}
		wait := time.Until(w.resumeDue)
		if w.position != w.saved {
			wait = min(wait, time.Until(w.saveDue))
		}
		if w.position == before && (!sleep.OrWake(ctx, wait, appended) || !sleep.For(ctx, gather)) {
			return nil
		}
	}
}

func (w *watcher) step(ctx context.Context) error {
	now := time.Now()
	if !now.Before(w.resumeDue) {
		if err := w.resume(ctx, w.env); err != nil {
			return err
		}
		w.resumeDue = now.Add(resumeEvery)
	}
	if w.position != w.saved && !now.Before(w.saveDue) {
		if err := w.store.UpdateFenced(ctx, w.lease, w.env, func(tx *store.Tx) error { return tx.SetCursor(w.env, watchCursor, w.position) }); err != nil {
			return err
		}
		w.saved, w.saveDue = w.position, now.Add(saveEvery)
	}
	events, err := w.store.Read(ctx, w.env, w.position, 1000)
	if err != nil || len(events) == 0 {
		return err
	}
	env, err := w.store.Environment(ctx, w.env)
	if err != nil {
		return err
	}
	for _, ev := range events {
		if err := w.observe(ctx, env, ev); err != nil {
			return err
		}
	}
	if err := w.eraseRepeats(ctx, env); err != nil {
		return err
	}
	w.position = events[len(events)-1].Seq
	return nil
}

func (w *watcher) observe(ctx context.Context, env *settings.Environment, ev *event.Event) error {
	w.sweeper.observe(env, ev)
	switch cause := causeOf(env, ev); {
	case cause != "":
		if repeats, err := w.queueIfRepeat(ctx, ev, cause); repeats || err != nil {
			return err
		}
		// The cursor will pass them.
		if err := w.eraseRepeats(ctx, env); err != nil {
			return err
		}
		return w.eraseFor(ctx, env, ev, cause)
	case isOwnRecord(ev):
		// The record reaches this node from whichever one ended the hold.
		if slices.Contains(event.AuditKinds(ev.Body), string(audit.HoldDeleted)) {
			w.resumeDue = time.Time{}
			w.sweeper.wake()
		}
	default:
		w.recent.observe(ev)
	}
	return nil
}

// causeOf returns the value of erase_on that makes an event a trigger, or "".
func causeOf(env *settings.Environment, ev *event.Event) (cause string) {
	switch {
	case ev.Imported():
	case ev.Type == event.TypeReject:
		cause = event.TypeReject
	case ev.Type == event.TypeRequest && mayHold(ev.Body, personDeleted):
		if fields := event.ScanStored(ev.Body); fields.Request.Status == personDeleted {
			cause = personDeleted
		}
	}
	if !slices.Contains(env.EraseOn, cause) {
		return ""
	}
	return cause
}

// mayHold spares nearly every event a scan. An escape can hide any text.
func mayHold(body []byte, text string) bool {
	return bytes.Contains(body, []byte(text)) || bytes.Contains(body, []byte(`\u00`))
}

// automaticJob keeps the keyed hashes for a time: deleting an account must not
// wipe a record of fraud.
func (s *Service) automaticJob(env *settings.Environment, cause string) *job {
	return &job{Cause: cause, HashesUntil: s.store.Now().Add(env.Retention.Personal.Std())}
}

// eraseFor erases the person of a trigger, or puts that off while they are held.
func (w *watcher) eraseFor(ctx context.Context, env *settings.Environment, trigger *event.Event, cause string) error {
	lease, err := w.lock(ctx, w.env)
	if err != nil {
		return err
	}
	defer lease.Release()
	who := targetOf(trigger)
	p, err := w.newPlan(ctx, w.env, w.automaticJob(env, cause), who)
	if err != nil {
		return err
	}
	if who.IsZero() {
		p.add(trigger)
	} else if err := w.planAutomatic(ctx, env, p, trigger); err != nil {
		return err
	}
	heldBy, err := p.heldBy(ctx, who)
	if err != nil {
		return err
	}
	if heldBy != "" {
		p.putOffAll()
		w.cfg.Log.Info("an automatic erasure waits for a hold to end", "env", w.env, "hold", heldBy)
	}
	return w.carryOut(ctx, lease, p, trigger, heldBy != "")
}

// planAutomatic takes the person's events up to their last trigger so far. What
// they do afterwards is a new start, but an alert on what came before may be
// appended later.
func (w *watcher) planAutomatic(ctx context.Context, env *settings.Environment, p *plan, trigger *event.Event) error {
	last := trigger.Seq
	for ev, err := range p.person.OwnEvents(ctx, store.Query{After: last, Through: p.Planned}) {
		if err != nil {
			return err
		}
		if causeOf(env, ev) != "" {
			last = ev.Seq
			break
		}
	}
	erased := w.recent.add(trigger.ID, last, p.Terms)
	return p.addPerson(ctx, func(ev *event.Event) bool {
		if ev.Seq > last {
			return ev.Type == event.TypeAlert
		}
		erased.seen.add(ev.Terms...)
		return true
	})
}

// carryOut stores a plan under its trigger's id, moves the cursor to the trigger,
// and does the job unless it waits.
func (w *watcher) carryOut(ctx context.Context, lease *store.Lease, p *plan, trigger *event.Event, waits bool) error {
	if p.Changed+p.Held == 0 {
		return nil // It was done before a restart, or by an operator.
	}
	err := w.store.UpdateFenced(ctx, lease, w.env, func(tx *store.Tx) error {
		if err := tx.SetCursor(w.env, watchCursor, trigger.Seq); err != nil {
			return err
		}
		return p.save(tx, w.env, trigger.ID)
	})
	if err == nil && !waits {
		_, err = w.finish(ctx, lease, w.env, trigger.ID, p.job)
	}
	return err
}

func targetOf(ev *event.Event) person.Target {
	fields := event.ScanStored(ev.Body)
	who := person.Target{Subject: fields.Subject}
	if who.Check() != nil {
		who = person.Target{Request: fields.RequestID}
	}
	if who.Check() != nil {
		return person.Target{}
	}
	return who
}
