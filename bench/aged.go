package main

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/event/synth"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

func (b *bench) aged(ctx context.Context) error {
	fresh, err := b.lookUpsOver(ctx, b.agedEvents/30, time.Hour)
	if err != nil {
		return err
	}
	old, err := b.lookUpsOver(ctx, b.agedEvents, 400*settings.Day)
	if err != nil {
		return err
	}
	twice := target{atMost: 2}
	reportTimes("a decision, 400 days / a fresh thirtieth", old.decision, fresh.decision, twice)
	reportTimes("a timeline, the same", old.timeline, fresh.timeline, twice)
	reportTimes("an erasure, the same", old.erasure, fresh.erasure, twice)
	return nil
}

// lookUpsOver times the look-ups in a store whose events arrived over a period.
func (b *bench) lookUpsOver(ctx context.Context, events int, period time.Duration) (times lookUps, err error) {
	err = b.withStore(ctx, false, func(cfg store.Config) error {
		subjects, err := backdate(ctx, cfg, events, period)
		if err != nil {
			return err
		}
		return b.withNode(ctx, cfg, func(p *rig.Process) (err error) {
			if err = errors.Join(setUp(ctx, p, "", nil), setPolicy(ctx, p), awaitIdle(ctx, p)); err == nil {
				times, err = (&largeStore{Process: p, subjects: subjects}).lookUp(ctx)
			}
			return err
		})
	})
	return times, err
}

// backdate fills a store under a clock of its own, which no server would accept.
// One event in ten is a request. It returns the subjects of some of those.
func backdate(ctx context.Context, cfg store.Config, events int, period time.Duration) (subjects []string, err error) {
	const batch = 500
	var now atomic.Int64
	now.Store(time.Now().Add(-period).UnixNano())
	cfg.Now = func() time.Time { return time.Unix(0, now.Load()) }
	st, err := store.Open(ctx, cfg)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, st.Close()) }()
	keep := settings.Duration(2 * 400 * settings.Day)
	env := &settings.Environment{ID: "live", Name: "Live", Retention: settings.Retention{Personal: keep, Events: keep}}
	env.FillDefaults()
	if err := st.Update(ctx, func(tx *store.Tx) error { return tx.PutEnvironment(env) }); err != nil {
		return nil, err
	}
	source := synth.NewLoad(rand.Uint64())
	for range events / batch {
		drafts := make([]*event.Event, batch)
		for i := range drafts {
			k := shares
			if i%10 == 0 {
				k = requests
			}
			if drafts[i], err = draft.New(st.Keys(), env, k.make(source, nil), event.ViaHooks); err != nil {
				return nil, err
			}
		}
		if _, err := st.Append(ctx, env.ID, drafts...); err != nil {
			return nil, err
		}
		for i := 0; i < batch; i += 100 {
			subject, err := subjectOf(drafts[i].Body)
			if err != nil {
				return nil, err
			}
			subjects = append(subjects, subject)
		}
		now.Add(int64(period) / int64(events/batch))
	}
	return subjects, nil
}
