package admin

import (
	"context"
	"errors"
	"strconv"
	"time"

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
	for _, source := range append([]warning.Source{s.listWarnings, s.failureWarnings}, s.cfg.Warnings...) {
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
func (s *Service) WarningMetrics(ctx context.Context, c Caller) (prometheus.Gatherer, error) {
	if err := c.NeedRole(settings.User); err != nil {
		return nil, err
	}
	counts := prometheus.NewGaugeVec(prometheus.GaugeOpts{Name: "lanyard_warnings", Help: "Warnings that hold now."}, []string{"env", "code"})
	registry := prometheus.NewRegistry()
	registry.MustRegister(counts)
	snapshot, err := s.store.Settings(ctx)
	if err != nil {
		return registry, nil //nolint:nilerr // the other metrics matter most when the store is down
	}
	for _, env := range snapshot.Environments {
		if c.Reaches(env.ID) {
			for _, w := range s.warningsOf(ctx, []*settings.Environment{env}) {
				counts.WithLabelValues(env.ID, string(w.Code)).Inc()
			}
		}
	}
	return registry, nil
}

// listWarnings is the warning.Source for external lists.
func (s *Service) listWarnings(ctx context.Context, env *settings.Environment) (found []warning.Warning, err error) {
	summaries, err := s.summarizeLists(ctx, env)
	for _, list := range summaries {
		switch setting := "external_lists." + list.Name; list.State {
		case ListUnwritten:
			found = append(found, warning.New(warning.ListStale, setting, "has never been written, so a policy that reads it denies everyone, "+
				"and a filter or a rule matches nothing; send it its entries with lanyard lists set"))
		case ListStale:
			found = append(found, warning.New(warning.ListStale, setting, "was last written at %s, over %s ago, and still matches as it did then; "+
				"check the job that keeps it", list.UpdatedAt.Format(time.RFC3339), list.StaleAfter))
		case ListCurrent:
		}
	}
	return found, err
}

// failureWarnings is the warning.Source for expressions that fail on events.
func (s *Service) failureWarnings(ctx context.Context, env *settings.Environment) (found []warning.Warning, err error) {
	all, err := s.store.Failures(ctx, env)
	for _, f := range all {
		events := "1 event"
		if f.Count > 1 {
			events = strconv.Itoa(f.Count) + " events"
		}
		found = append(found, warning.New(warning.ExpressionFailing, f.Setting, "failed on %s in the last day, most recently with: %s. Correct the expression", events, f.Cause))
	}
	return found, err
}
