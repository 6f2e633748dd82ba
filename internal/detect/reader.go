package detect

import (
	"context"
	"errors"
	"reflect"
	"slices"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// cursorName names the position through which every alert has been stored.
const cursorName = "detect"

// Without an alert to store, the cursor is saved after a pause in the traffic,
// and at least this often. Reading events again is harmless; a synced commit for
// each of them would not be.
const (
	savePause = 100 * time.Millisecond
	saveEvery = time.Second
)

// reader follows one environment's log for as long as it holds the lease.
type reader struct {
	*Service
	lease  *store.Lease
	engine engine
	budget int

	// env and rewrites are what the engine's cache is valid for.
	env      *settings.Environment
	rewrites int64

	progress, saved progress
	readAt, savedAt time.Time
}

// progress is all that a reader hands on to the next.
type progress struct {
	cursor  int64
	silence silence
}

func (s *Service) newReader(env string, lease *store.Lease) *reader {
	return &reader{Service: s, lease: lease, engine: engine{store: s.store, env: env}, budget: defaultBudget, savedAt: time.Now()}
}

func (s *Service) follow(ctx context.Context, env string, lease *store.Lease) error {
	r := s.newReader(env, lease)
	if err := r.resume(ctx); err != nil {
		return err
	}
	timer := time.NewTimer(0)
	defer timer.Stop()
	for ctx.Err() == nil {
		appended, changed := s.store.Appended(env), s.store.SettingsChanged()
		busy, err := r.step(ctx)
		if errors.Is(err, store.ErrNoEnvironment) {
			<-ctx.Done() // it was deleted, and the store is about to say so
			return nil
		}
		if err != nil {
			return err
		}
		if busy {
			continue
		}
		timer.Reset(r.idleFor())
		select {
		case <-ctx.Done():
		case <-appended:
		case <-changed:
		case <-timer.C:
		}
	}
	return nil
}

func (r *reader) resume(ctx context.Context) (err error) {
	if r.saved.cursor, err = r.store.Cursor(ctx, r.engine.env, cursorName); err != nil {
		return err
	}
	r.saved.silence, _, err = silences.Get(ctx, r.store, r.engine.env, silenceKey)
	r.progress = r.saved
	return err
}

// step reads one batch and commits what is due. It reports whether there was one.
func (r *reader) step(ctx context.Context) (busy bool, err error) {
	now := r.store.Now()
	busy, findings, err := r.readBatch(ctx)
	if err != nil {
		return false, err
	}
	var notices []Alert
	if due, armed := r.progress.silence.due(); armed && !busy && !now.Before(due) {
		notices = append(notices, r.progress.silence.raise(r.engine.rules.Rule(rule.SourceSilent), r.env.ID, now))
	}
	if len(findings)+len(notices) > 0 || r.progress != r.saved && !time.Now().Before(r.saveDue()) {
		if err := r.commit(ctx, findings, notices); err != nil {
			return false, err
		}
	}
	r.engine.cache.shrink()
	return busy, nil
}

func (r *reader) readBatch(ctx context.Context) (busy bool, findings []finding, err error) {
	// Before the events, so that it errs towards "they may have changed".
	rewrites := r.store.Head(r.engine.env).Rewrites
	events, err := r.store.Read(ctx, r.engine.env, r.progress.cursor, batchSize)
	if err != nil {
		return false, nil, err
	}
	if err := r.refresh(ctx, rewrites); err != nil {
		return false, nil, err
	}
	if slices.ContainsFunc(events, changesDismissal) {
		r.resetCache(fromNow(r.store.Now()))
	}
	if findings, err = r.engine.read(ctx, events); err != nil || len(events) == 0 {
		return false, nil, err
	}
	for _, ev := range events {
		r.progress.silence.observe(ev)
		r.countAlert(ev)
	}
	r.progress.cursor, r.readAt = events[len(events)-1].Seq, time.Now()
	return true, findings, nil
}

// refresh takes up the current settings, and brings the cache in line with a change
// of the rules or of stored events.
func (r *reader) refresh(ctx context.Context, rewrites int64) error {
	env, err := r.store.Environment(ctx, r.engine.env)
	if err != nil {
		return err
	}
	if env == r.env && rewrites == r.rewrites {
		return nil
	}
	if r.engine.rules, err = rule.Of(env); err != nil {
		return err
	}
	switch {
	case r.progress.cursor == 0:
		r.resetCache(farPast)
	case r.env == nil || !reflect.DeepEqual(env.Rules, r.env.Rules):
		r.resetCache(fromNow(r.store.Now()))
	case rewrites != r.rewrites:
		r.engine.cache.invalidate()
	}
	r.env, r.rewrites = env, rewrites
	r.progress.silence.tune(r.engine.rules.Rule(rule.SourceSilent), env.ID, r.store.Now())
	return nil
}

func (r *reader) resetCache(complete micros) {
	r.engine.cache = newCache(r.budget, complete)
	r.engine.cache.now = r.store.Now
}

// countAlert counts alerts as they are read back, which takes in those that
// DestinationFailing stored and none that was rolled back.
func (r *reader) countAlert(ev *event.Event) {
	var alert Alert
	if ev.IsOwn(event.TypeAlert) && json.Unmarshal(ev.Body, &alert) == nil {
		r.metrics.Alerts.WithLabelValues(r.env.ID, alert.Rule).Inc()
		r.log.Debug("raised an alert", "env", r.env.ID, "rule", alert.Rule, "event", ev.ID)
	}
}

func (r *reader) saveDue() time.Time {
	afterPause, atLatest := r.readAt.Add(savePause), r.savedAt.Add(saveEvery)
	if afterPause.Before(atLatest) {
		return afterPause
	}
	return atLatest
}

// idleFor returns how long the reader has nothing to do if no event comes.
func (r *reader) idleFor() time.Duration {
	wait := time.Hour
	if r.progress != r.saved {
		wait = time.Until(r.saveDue())
	}
	if due, armed := r.progress.silence.due(); armed {
		wait = min(wait, due.Sub(r.store.Now()))
	}
	return wait
}
