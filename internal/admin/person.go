package admin

import (
	"context"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/privacy/erasure"
	"github.com/lanyard-gateway/lanyard/internal/privacy/export"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// ErasureRequest asks for a person to be erased.
type ErasureRequest struct {
	person.Target
	DryRun bool `json:"dry_run,omitzero" doc:"Only say whom and what the erasure would find."`
}

// Erase reduces all that is stored about a person to the minimal profile.
func (s *Service) Erase(ctx context.Context, c Caller, env string, request ErasureRequest) (erasure.Receipt, error) {
	if _, err := s.open(ctx, c, settings.Admin, env); err != nil {
		return erasure.Receipt{}, err
	}
	if request.DryRun {
		return s.cfg.Erasure.DryRun(ctx, env, request.Target)
	}
	return s.cfg.Erasure.Erase(ctx, env, request.Target, c.Actor)
}

// Receipt returns that of an earlier erasure.
func (s *Service) Receipt(ctx context.Context, c Caller, env, id string) (erasure.Receipt, error) {
	if _, err := s.open(ctx, c, settings.Admin, env); err != nil {
		return erasure.Receipt{}, err
	}
	return s.cfg.Erasure.Receipt(ctx, env, id)
}

// RecentReceipts returns those of the last erasures, newest first.
func (s *Service) RecentReceipts(ctx context.Context, c Caller, env string) ([]erasure.Receipt, error) {
	if _, err := s.open(ctx, c, settings.Admin, env); err != nil {
		return nil, err
	}
	return s.cfg.Erasure.RecentReceipts(ctx, env, DefaultCount)
}

// personDetail is that of a record about a person, whom it names by a token.
type personDetail struct {
	Hold   string `json:"hold,omitzero"`
	Target string `json:"target"`
	Token  string `json:"token"`
	Events int    `json:"events"`
}

func (s *Service) personDetail(env string, who person.Target, events int) personDetail {
	kind, value := who.Kind()
	return personDetail{Target: kind, Token: privacy.Token(s.keys, env, value), Events: events}
}

// Export returns all that is stored about a person, for handing to them.
func (s *Service) Export(ctx context.Context, c Caller, env string, who person.Target) (export.Export, error) {
	stored, err := s.open(ctx, c, settings.Admin, env)
	if err != nil {
		return export.Export{}, err
	}
	made, err := export.Build(ctx, s.store, s.cfg.Erasure, stored, who)
	if err == nil {
		err = s.recordAction(ctx, c, env, audit.PersonExported, s.personDetail(env, who, len(made.Events)))
	}
	if err != nil {
		return export.Export{}, err
	}
	return made, nil
}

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
