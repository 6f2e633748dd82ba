package admin

import (
	"context"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect/insight"
	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Rules returns every detection rule with its defaults filled in: the built-in
// ones as tuned, then the custom ones. SetRules accepts the result.
func (s *Service) Rules(ctx context.Context, c Caller, env string) ([]settings.Rule, error) {
	stored, err := s.open(ctx, c, settings.Admin, env)
	if err != nil {
		return nil, err
	}
	return rule.Effective(stored.Clone()), nil
}

// SetRules replaces all tunings and custom rules.
func (s *Service) SetRules(ctx context.Context, c Caller, env string, rules []settings.Rule) error {
	return s.EditEnvironment(ctx, c, env, func(edited *settings.Environment) error {
		edited.Rules = rules
		return nil
	})
}

// Insights returns the analyses of the window that ends now.
func (s *Service) Insights(ctx context.Context, c Caller, env string, window time.Duration) (*insight.Report, error) {
	if _, err := s.open(ctx, c, settings.User, env); err != nil {
		return nil, err
	}
	return insight.Compute(ctx, s.store, env, window)
}

// Counted returns the ids of the events behind one number of the insights.
func (s *Service) Counted(ctx context.Context, c Caller, env string, selection insight.Selection) ([]string, error) {
	if _, err := s.open(ctx, c, settings.User, env); err != nil {
		return nil, err
	}
	return insight.Select(ctx, s.store, env, selection)
}
