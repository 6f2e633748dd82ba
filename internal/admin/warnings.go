package admin

import (
	"context"
	"errors"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/lanyard-gateway/lanyard/internal/admin/lint"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/warning"
)

// EnvWarning is a warning about one of several environments.
type EnvWarning struct {
	Env string `json:"env"`
	warning.Warning
}

// Warnings lists the settings of an environment that cannot do what their author
// meant, as of now. It is for admins, since it tells what the expressions read.
func (s *Service) Warnings(ctx context.Context, c Caller, env string) ([]warning.Warning, error) {
	stored, err := s.open(ctx, c, settings.Admin, env)
	if err != nil {
		return nil, err
	}
	return s.warnings(ctx, stored)
}

// warnings returns all that it found, even with the error of one source.
func (s *Service) warnings(ctx context.Context, env *settings.Environment) ([]warning.Warning, error) {
	linted, failures := s.linted.Get(env, func(env *settings.Environment) ([]warning.Warning, error) { return lint.Environment(env), nil })
	found := append([]warning.Warning{}, linted...)
	for _, source := range s.cfg.Warnings {
		more, err := source(ctx, env)
		if found = append(found, more...); !errors.Is(err, store.ErrNoEnvironment) { // a draft has no history
			failures = errors.Join(failures, err)
		}
	}
	return found, failures
}

// warningsOf serves a change that is made already, and so cannot fail.
func (s *Service) warningsOf(ctx context.Context, envs []*settings.Environment) (all []EnvWarning) {
	for _, env := range envs {
		found, err := s.warnings(ctx, env)
		if err != nil {
			s.cfg.Log.ErrorContext(ctx, "some warnings could not be worked out", "env", env.ID, "error", err)
		}
		for _, w := range found {
			all = append(all, EnvWarning{env.ID, w})
		}
	}
	return all
}

// WarningMetrics returns the number of warnings of each code, in each environment
// that the caller reaches. They are worked out for each scrape.
func (s *Service) WarningMetrics(ctx context.Context, c Caller) prometheus.Gatherer {
	counts := prometheus.NewGaugeVec(prometheus.GaugeOpts{Name: "lanyard_warnings", Help: "Warnings that hold now."}, []string{"env", "code"})
	registry := prometheus.NewRegistry()
	registry.MustRegister(counts)
	snapshot, err := s.store.Settings(ctx)
	if err != nil {
		return registry // the other metrics matter most when the store is down
	}
	for _, env := range snapshot.Environments {
		if c.Need(settings.User, env.ID) == nil {
			for _, w := range s.warningsOf(ctx, []*settings.Environment{env}) {
				counts.WithLabelValues(env.ID, string(w.Code)).Inc()
			}
		}
	}
	return registry
}
