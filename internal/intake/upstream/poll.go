package upstream

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"golang.org/x/time/rate"

	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/metrics"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// PollerConfig configures a [Poller].
type PollerConfig struct {
	Store   *store.Store
	Log     *slog.Logger
	Metrics *metrics.Metrics
	Client  *egress.Client
}

// Poller pulls Nametag's Audit API for each environment with source.poll_audit.
type Poller struct{ cfg PollerConfig }

// NewPoller returns a Poller.
func NewPoller(cfg PollerConfig) *Poller { return &Poller{cfg} }

// Run polls until ctx ends. In a cluster, one node polls for each environment.
func (p *Poller) Run(ctx context.Context) error {
	st := p.cfg.Store
	st.EachEnvironment(ctx, func(ctx context.Context, env string) {
		st.Own(ctx, "poll "+env, func(ctx context.Context, lease *store.Lease) error {
			return (&poll{PollerConfig: p.cfg, lease: lease, envID: env, pace: rate.NewLimiter(callsPerSecond, callsPerSecond)}).run(ctx)
		})
	})
	return nil
}

// poll is the polling of one environment.
type poll struct {
	PollerConfig
	lease *store.Lease
	envID string
	pace  *rate.Limiter

	// failing is why the last round failed, if it did.
	failing Reason
}

func (p *poll) run(ctx context.Context) error {
	var source settings.Source
	var next time.Time
	for {
		changed := p.Store.SettingsChanged()
		env, err := p.Store.Environment(ctx, p.envID)
		if err != nil {
			return err
		}
		if env.Source != source {
			source, next = env.Source, time.Time{} // a corrected key counts at once
		}
		var due <-chan time.Time
		if source.PollAudit != 0 {
			due = time.After(time.Until(next))
		}
		select {
		case <-ctx.Done():
			return nil
		case <-changed:
		case <-due:
			pause, err := p.report(ctx, p.pollAudit(ctx, source))
			if err != nil {
				return err
			}
			next = time.Now().Add(max(pause, source.PollAudit.Std()))
		}
	}
}

// report logs when the API starts and stops failing, and returns the pause that
// it asked for. Any other error is the store's, and is passed on.
func (p *poll) report(ctx context.Context, err error) (time.Duration, error) {
	failure, ok := errors.AsType[*Error](err)
	switch {
	case ctx.Err() != nil:
		return 0, ctx.Err()
	case ok:
		if p.failing != failure.Reason {
			p.Log.Warn("the audit poll fails, and will go on from the same place", "env", p.envID, "error", failure)
		}
		p.failing = failure.Reason
		return failure.retryAfter, nil
	case err == nil && p.failing != "":
		p.Log.Info("the audit poll works again", "env", p.envID)
		p.failing = ""
	}
	return 0, err
}
