package admin

import (
	"context"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/privacy/drift"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Token stands for a personal value in pseudonymous events.
type Token struct {
	Token string `json:"token"`
	// Previous is set where the first release gave the value another token.
	Previous string `json:"previous_token,omitzero" doc:"The value's token in events that were pseudonymised before stored format 2, if that differs."`
}

// Token returns the token of a value. That unmasks whoever has the value, so it
// is audited.
func (s *Service) Token(ctx context.Context, c Caller, env, value string) (Token, error) {
	if _, err := s.open(ctx, c, settings.Admin, env); err != nil {
		return Token{}, err
	}
	if strings.TrimSpace(value) == "" {
		return Token{}, problem.Invalid("value", "is missing; give the email address, phone number or id to look up")
	}
	token := Token{Token: privacy.Token(s.keys, env, value)}
	if err := s.recordAction(ctx, c, env, audit.TokenCreated, token); err != nil {
		return Token{}, err
	}
	if previous := privacy.PreviousToken(s.keys, env, value); previous != token.Token {
		token.Previous = previous
	}
	return token, nil
}

// UnknownPaths lists the fields that the reduced profiles dropped because Lanyard
// does not know them. It is for admins, since a sender may put data in a key.
func (s *Service) UnknownPaths(ctx context.Context, c Caller, env string) ([]drift.Path, error) {
	if _, err := s.open(ctx, c, settings.Admin, env); err != nil {
		return nil, err
	}
	return s.cfg.Drift.List(ctx, env)
}
