package admin

import (
	"context"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// findPerson resolves the target of a search. Every profile shows subjects and
// requests. Any other name is linked to its token by the search, which therefore
// needs a responder, and is recorded like asking for that token.
func (s *Service) findPerson(ctx context.Context, c Caller, env string, target person.Target) (*person.Person, error) {
	if err := target.Check(); err != nil {
		return nil, err
	}
	if kind, value := target.Kind(); target.Subject+target.Request == "" {
		if !c.Role.AtLeast(settings.Responder) {
			return nil, problem.Forbidden("finding a person by %s needs the role responder, and yours is %s; search by subject or request", kind, c.Role)
		}
		if err := s.recordAction(ctx, c, env, audit.TokenCreated, Token{Token: privacy.Token(s.keys, env, value)}); err != nil {
			return nil, err
		}
	}
	return person.Resolve(ctx, s.store, env, target)
}
