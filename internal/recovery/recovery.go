// Package recovery decides whether a person may recover an account.
//
// The built-in policy decides first; if it allows, the environment's recover
// webhooks are asked. Only a decision in which everything worked and nothing
// objected is an approval, and every decision is on disk before it is returned.
package recovery

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/metrics"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Config holds what a Service needs.
type Config struct {
	Store   *store.Store
	Log     *slog.Logger
	Metrics *metrics.Metrics
	Detect  *detect.Service
	Deliver *deliver.Service
}

// Service decides recoveries on one node. It is safe for concurrent use.
type Service struct {
	cfg      Config
	keys     *keyring.Keyring
	policies settings.Cache[*policy]
}

// New returns a Service.
func New(cfg Config) *Service {
	return &Service{cfg: cfg, keys: cfg.Store.Keys()}
}

const (
	// A tenth of the deadline, up to maxReserve, is kept for storing the
	// decision, so that a denial for lack of time still leaves in time.
	maxReserve = 250 * time.Millisecond
	// storeGrace is how long past the deadline a slow store is waited for.
	storeGrace = 2 * time.Second
)

// Decide answers a question. An error means that no decision is known to be
// stored, and the caller must take it for a denial.
func (s *Service) Decide(ctx context.Context, env *settings.Environment, q intake.Question) (*intake.Decision, error) {
	started := time.Now()
	h, err := s.open(env, q, started.Add(env.RecoverDeadline.Std()))
	if err != nil {
		return nil, err
	}
	defer h.close()
	// A caller that gave up may ask again, and should then find a real decision.
	ctx, cancel := context.WithDeadline(context.WithoutCancel(ctx), h.deadline.Add(storeGrace))
	defer cancel()

	outcome, err := h.run(ctx)
	if errors.Is(err, errRepeated) {
		s.cfg.Metrics.Repeats.WithLabelValues(env.ID).Inc()
		return h.recall(ctx)
	}
	if err != nil {
		return nil, err
	}
	s.observe(ctx, h, outcome, time.Since(started))
	return &outcome.Decision, nil
}

func (s *Service) observe(ctx context.Context, h *hearing, outcome Outcome, took time.Duration) {
	m, env := s.cfg.Metrics, h.env.ID
	m.Events.WithLabelValues(env, event.TypeRecover, string(h.question.Via)).Inc()
	m.Events.WithLabelValues(env, event.TypeDecision, string(event.ViaLanyard)).Inc()
	m.Decisions.WithLabelValues(env, outcome.label()).Inc()
	m.DecisionTime.WithLabelValues(env).Observe(took.Seconds())
	if outcome.Failure != "" {
		s.cfg.Log.WarnContext(ctx, "recovery denied by a failure", "env", env, "event", h.question.ID, "failure", outcome.Failure)
	}
}
