package erasure

import (
	"context"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/privacy/hold"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Between runs a change to an environment's holds while no erasure is under way.
// So an erasure sees one set of holds from its plan to its receipt.
func (s *Service) Between(ctx context.Context, env string, change func(*store.Tx) error) error {
	lease, err := s.lock(ctx, env)
	if err != nil {
		return err
	}
	defer lease.Release()
	return s.store.UpdateFenced(ctx, lease, env, change)
}

func (s *Service) withoutHeld(ctx context.Context, env string, events []*event.Event) ([]*event.Event, error) {
	if len(events) == 0 {
		return nil, nil
	}
	holds, err := hold.Load(ctx, s.store, env)
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(events, func(ev *event.Event) bool { return holds.Has(ev.Seq) }), nil
}

// resume finishes the jobs that a crash left behind, and those that were put off
// for a hold that has ended. A job waits for as long as any of its events is held.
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
	waiting, err := jobs.List(ctx, s.store, env)
	if err != nil {
		return err
	}
	holds, err := hold.Load(ctx, s.store, env)
	if err != nil {
		return err
	}
	for _, entry := range waiting {
		j := entry.Value
		if slices.ContainsFunc(j.Seqs, holds.Has) {
			continue
		}
		if _, err := s.finish(ctx, lease, env, entry.Key, j); err != nil {
			return err
		}
		s.cfg.Log.Info("finished an erasure that was cut short or put off", "env", env, "events", j.Changed)
	}
	return nil
}
