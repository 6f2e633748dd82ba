package upstream

import (
	"context"
	"errors"
	"time"

	"golang.org/x/time/rate"

	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// feed is one of Nametag's lists that can be polled.
type feed struct {
	name     string
	interval func(settings.Source) settings.Duration
	round    func(*poll, context.Context) error
}

var feeds = []feed{
	{"audit", func(s settings.Source) settings.Duration { return s.PollAudit }, (*poll).pollAudit},
	{"requests", func(s settings.Source) settings.Duration { return s.PollRequests }, (*poll).pollRequests},
}

// Run polls until ctx ends. In a cluster, one node polls for each environment.
func (s *Service) Run(ctx context.Context) error {
	st := s.cfg.Store
	st.EachEnvironment(ctx, func(ctx context.Context, env string) {
		st.Own(ctx, "poll "+env, func(ctx context.Context, lease *store.Lease) error {
			p := poll{Config: s.cfg, lease: lease, envID: env, pace: rate.NewLimiter(callsPerSecond, callsPerSecond), statuses: map[string]PollStatus{}}
			return p.run(ctx)
		})
	})
	return nil
}

// poll is the polling of one environment. Its feeds take turns, since they share
// one key and its rate limit.
type poll struct {
	Config
	lease *store.Lease
	envID string
	pace  *rate.Limiter

	source settings.Source
	// due is when each feed is next polled.
	due []time.Time
	// statuses are those that were last saved, by feed.
	statuses map[string]PollStatus
	// lookedFarBack is when the requests were last read back to farOverlap.
	lookedFarBack time.Time
}

func (p *poll) run(ctx context.Context) error {
	for {
		changed := p.Store.SettingsChanged()
		env, err := p.Store.Environment(ctx, p.envID)
		if err != nil {
			return err
		}
		if env.Source != p.source || p.due == nil {
			p.source, p.due = env.Source, make([]time.Time, len(feeds)) // a corrected key counts at once
		}
		next := -1
		for i, f := range feeds {
			if f.interval(p.source) != 0 && (next < 0 || p.due[i].Before(p.due[next])) {
				next = i
			}
		}
		var due <-chan time.Time
		if next >= 0 {
			due = time.After(time.Until(p.due[next]))
		}
		select {
		case <-ctx.Done():
			return nil
		case <-changed:
		case <-due:
			if err := p.pollFeed(ctx, next); err != nil {
				return err
			}
		}
	}
}

// pollFeed runs one round and schedules the next. It returns only the store's errors.
func (p *poll) pollFeed(ctx context.Context, i int) error {
	err := feeds[i].round(p, ctx)
	p.due[i] = time.Now().Add(feeds[i].interval(p.source).Std())
	failure, failed := errors.AsType[*Error](err)
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, errSourceChanged), errors.Is(err, store.ErrBusy):
		return nil
	case failed:
		for j := range p.due {
			p.due[j] = later(p.due[j], time.Now().Add(failure.retryAfter))
		}
	case err != nil:
		return err
	}
	return p.report(ctx, feeds[i].name, failure)
}

var errSourceChanged = errors.New("the source's settings changed")

// environment returns the current settings, unless the round must end for them.
func (p *poll) environment(ctx context.Context) (*settings.Environment, error) {
	env, err := p.Store.Environment(ctx, p.envID)
	if err == nil && env.Source != p.source {
		err = errSourceChanged
	}
	return env, err
}

func (p *poll) api() api { return apiOf(p.Client, p.source) }

// get makes one paced call.
func (p *poll) get(ctx context.Context, path string) ([]byte, error) {
	if err := p.pace.Wait(ctx); err != nil {
		return nil, err
	}
	reply, failure := p.api().get(ctx, path, pageTimeout, maxPage)
	if failure != nil {
		return nil, failure
	}
	return reply, nil
}

// update writes to the store, unless another node has taken over.
func (p *poll) update(ctx context.Context, work func(*store.Tx) error) error {
	return p.Store.UpdateFenced(ctx, p.lease, p.envID, work)
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
