package erasure

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Erase reduces everything stored so far about a person to the minimal profile,
// and removes the keyed hashes by which the rules and the policy knew them.
// Once it has begun, Run finishes it if this call does not.
func (s *Service) Erase(ctx context.Context, env string, who person.Target, by audit.Actor) (Receipt, error) {
	lease, err := s.lock(ctx, env)
	if err != nil {
		return Receipt{}, err
	}
	defer lease.Release()
	p, err := s.planErasure(ctx, env, who, by)
	if err != nil {
		return Receipt{}, err
	}
	id := event.NewID()
	if err := s.store.UpdateFenced(ctx, lease, env, func(tx *store.Tx) error { return p.save(tx, env, id) }); err != nil {
		return Receipt{}, err
	}
	// A caller who leaves does not stop it half way.
	return s.finish(context.WithoutCancel(ctx), lease, env, id, p.job)
}

// DryRun returns what Erase would, and changes nothing.
func (s *Service) DryRun(ctx context.Context, env string, who person.Target) (Receipt, error) {
	p, err := s.planErasure(ctx, env, who, audit.Actor{})
	if err != nil {
		return Receipt{}, err
	}
	receipt, err := s.receipt(ctx, env, p.job, p.events)
	receipt.Token = "" // Asking for a token is audited, and a dry run writes nothing.
	receipt.DryRun = &DryRun{Subjects: slices.Sorted(maps.Keys(p.subjects)), Types: p.types}
	return receipt, err
}

// planErasure plans an operator's erasure, or refuses it.
func (s *Service) planErasure(ctx context.Context, env string, who person.Target, by audit.Actor) (*plan, error) {
	if err := who.Check(); err != nil {
		return nil, err
	}
	p, err := s.newPlan(ctx, env, &job{By: by}, who)
	if err == nil && (who.Email != "" || who.Phone != "") {
		err = CheckOnePerson(p.person)
	}
	if err == nil {
		err = p.addPerson(ctx, func(*event.Event) bool { return true })
	}
	if err != nil {
		return nil, err
	}
	switch id, err := p.heldBy(ctx, who); {
	case err != nil:
		return nil, err
	case id != "" && who.Account != "":
		return nil, problem.Conflict("the hold %s keeps events that name this account, so nothing was erased; "+
			"end the hold first or, if it is on somebody else, name the person by subject", id)
	case id != "":
		return nil, problem.Conflict("the hold %s keeps this person's events, so nothing was erased; end the hold first", id)
	}
	return p, nil
}

// save stores the plan's job, and that of its held events.
func (p *plan) save(tx *store.Tx, env, id string) error {
	if p.later != nil {
		if err := jobs.Put(tx, env, event.NewID(), p.later, time.Time{}); err != nil {
			return err
		}
	}
	return jobs.Put(tx, env, id, p.job, time.Time{})
}

// finish does a stored job, from its start. The caller has the lock.
func (s *Service) finish(ctx context.Context, lease *store.Lease, env, id string, j *job) (Receipt, error) {
	j.index()
	planned := len(j.Seqs)
	events, err := s.rewrite(ctx, lease, env, j, j.Seqs)
	if err == nil {
		err = s.addLateAlerts(ctx, env, j)
	}
	if err != nil {
		return Receipt{}, err
	}
	alerts, err := s.rewrite(ctx, lease, env, j, j.Seqs[planned:])
	if err != nil {
		return Receipt{}, err
	}
	// Last, since whatever is sent from here on is the reduced event.
	receipt, err := s.receipt(ctx, env, j, append(events, alerts...))
	if err != nil {
		return Receipt{}, err
	}
	receipt.ID = id
	err = s.store.UpdateFenced(ctx, lease, env, func(tx *store.Tx) error {
		if err := jobs.Delete(tx, env, id); err != nil {
			return err
		}
		if err := s.remove(tx, env, receipt.Removed); err != nil {
			return err
		}
		return s.saveReceipt(tx, env, j, receipt)
	})
	if err != nil || receipt.Events+len(receipt.Removed) == 0 {
		return receipt, err
	}
	return receipt, s.store.Purge(ctx)
}

// rewrite erases some of a job's events, and returns their positions and types.
func (s *Service) rewrite(ctx context.Context, lease *store.Lease, envID string, j *job, seqs []int64) (found []*event.Event, err error) {
	env, err := s.store.Environment(ctx, envID)
	if err != nil {
		return nil, err
	}
	update := s.store.UpdateFenced
	if len(seqs) > batchSize {
		update = s.updateAndPause
	}
	for batch := range slices.Chunk(seqs, batchSize) {
		events, err := s.store.EventsAt(ctx, envID, batch)
		if err != nil {
			return nil, err
		}
		var changed []*event.Event
		for _, ev := range events {
			j.ids.add(ev.ID)
			found = append(found, &event.Event{Seq: ev.Seq, Type: ev.Type})
			if after := j.erased(s.store.Keys(), ev, ev.CountsAt().Add(env.Retention.Personal.Std())); after != nil {
				changed = append(changed, after)
			}
		}
		if len(changed) == 0 {
			continue
		}
		if err := update(ctx, lease, envID, func(tx *store.Tx) error { return tx.Rewrite(envID, changed...) }); err != nil {
			return nil, err
		}
	}
	return found, nil
}

// addLateAlerts adds the alerts that were raised on the person's events while
// those were being erased. No more can follow, since the detector looks at an
// event again when it commits.
func (s *Service) addLateAlerts(ctx context.Context, env string, j *job) error {
	if len(j.Terms) == 0 {
		return nil
	}
	var alerts []*event.Event
	for ev, err := range s.store.Events(ctx, env, store.Query{AnyOf: j.Terms, Types: []string{event.TypeAlert}, After: j.Planned, Oldest: true}) {
		if err != nil {
			return err
		}
		if slices.ContainsFunc(ev.Evidence(), j.ids.has) {
			alerts = append(alerts, ev)
		}
	}
	alerts, err := s.withoutHeld(ctx, env, alerts)
	for _, ev := range alerts {
		j.add(s.store.Keys(), ev)
	}
	return err
}
