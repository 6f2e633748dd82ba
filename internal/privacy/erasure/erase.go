package erasure

import (
	"context"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Erase reduces everything stored so far about a person to the minimal profile,
// and removes the keyed hashes by which the rules and the policy knew them.
// Once it has begun, Run finishes it if this call does not.
func (s *Service) Erase(ctx context.Context, env string, who person.Target, by audit.Actor) (Report, error) {
	if err := who.Check(); err != nil {
		return Report{}, err
	}
	lease, err := s.lock(ctx, env)
	if err != nil {
		return Report{}, err
	}
	defer lease.Release()
	j := job{By: by}
	if err := s.plan(ctx, env, &j, who, func(*event.Event) bool { return true }); err != nil {
		return Report{}, err
	}
	id := event.NewID()
	if err := s.update(ctx, lease, func(tx *store.Tx) error { return jobs.Put(tx, env, id, j, time.Time{}) }); err != nil {
		return Report{}, err
	}
	return s.finish(ctx, lease, env, id, &j)
}

// lock lets an environment's erasures run one at a time, in the whole cluster.
func (s *Service) lock(ctx context.Context, env string) (*store.Lease, error) {
	return s.store.Lock(ctx, s.store.Keys().Term("erasure", env))
}

// finish does a stored job, from its start.
func (s *Service) finish(ctx context.Context, lease *store.Lease, env, id string, j *job) (Report, error) {
	if err := s.carryOut(ctx, lease, env, j); err != nil {
		return Report{}, err
	}
	// Last, so that it covers what was on its way when the erasure began.
	sentTo, err := s.recipients(ctx, env, j.Seqs)
	if err != nil {
		return Report{}, err
	}
	report := Report{Events: j.Changed, SentTo: sentTo}
	err = s.update(ctx, lease, func(tx *store.Tx) error {
		if err := jobs.Delete(tx, env, id); err != nil {
			return err
		}
		return audit.Record(tx, s.store.Keys(), audit.Entry{Env: env, By: j.By, Kind: audit.PersonErased, Detail: detail{j.Cause, j.Target, report}})
	})
	return report, err
}

func (s *Service) carryOut(ctx context.Context, lease *store.Lease, env string, j *job) error {
	rewriteAll := func(seqs []int64) error {
		for batch := range slices.Chunk(seqs, batchSize) {
			if err := s.rewrite(ctx, lease, env, j, batch); err != nil {
				return err
			}
		}
		return nil
	}
	planned := len(j.Seqs)
	if err := rewriteAll(j.Seqs); err != nil {
		return err
	}
	if err := s.planLateAlerts(ctx, env, j); err != nil {
		return err
	}
	if err := rewriteAll(j.Seqs[planned:]); err != nil || j.Changed == 0 {
		return err
	}
	return s.store.Purge(ctx)
}

// detail is that of an erasure's audit record.
type detail struct {
	Cause string `json:"cause,omitzero"`
	person.Target
	Report
}

func (s *Service) rewrite(ctx context.Context, lease *store.Lease, envID string, j *job, seqs []int64) error {
	env, err := s.store.Environment(ctx, envID)
	if err != nil {
		return err
	}
	events, err := s.store.EventsAt(ctx, envID, seqs)
	if err != nil {
		return err
	}
	var changed []*event.Event
	for _, ev := range events {
		j.note(ev)
		if after := j.erased(s.store.Keys(), ev, ev.ReceivedAt.Add(env.Retention.Personal.Std())); after != nil {
			changed = append(changed, after)
		}
	}
	return s.update(ctx, lease, func(tx *store.Tx) error { return tx.Rewrite(envID, changed...) })
}

// resume finishes the jobs that a crash or a caller's departure left behind.
func (s *Service) resume(ctx context.Context, env string) error {
	if waiting, err := jobs.List(ctx, s.store, env); err != nil || len(waiting) == 0 {
		return err
	}
	lease, err := s.lock(ctx, env)
	if err != nil {
		return err
	}
	defer lease.Release()
	// Those listed before may only have been running.
	abandoned, err := jobs.List(ctx, s.store, env)
	if err != nil {
		return err
	}
	for _, entry := range abandoned {
		if _, err := s.finish(ctx, lease, env, entry.Key, &entry.Value); err != nil {
			return err
		}
		s.cfg.Log.Info("finished an erasure that was cut short", "env", env, "events", entry.Value.Changed)
	}
	return nil
}
