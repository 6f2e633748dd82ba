package admin

import (
	"context"

	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Policy returns the recovery policy. It is for admins, since its lists name people.
func (s *Service) Policy(ctx context.Context, c Caller, env string) (settings.Policy, error) {
	stored, err := s.open(ctx, c, settings.Admin, env)
	if err != nil {
		return settings.Policy{}, err
	}
	return stored.Policy.Clone(), nil
}

// SetPolicy replaces the recovery policy.
func (s *Service) SetPolicy(ctx context.Context, c Caller, env string, policy settings.Policy) error {
	err := s.EditEnvironment(ctx, c, env, func(edited *settings.Environment) error {
		edited.Policy = policy
		return nil
	})
	return relocate(err, map[string]string{"policy": ""})
}

// TestPolicy says what a policy would decide, and records nothing.
func (s *Service) TestPolicy(ctx context.Context, c Caller, env string, trial recovery.Trial) (*recovery.Report, error) {
	stored, err := s.open(ctx, c, settings.Admin, env)
	if err != nil {
		return nil, err
	}
	return s.cfg.Recovery.Test(ctx, stored, trial)
}
