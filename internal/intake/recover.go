package intake

import (
	"context"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Recover answers the recovery question in a request. The caller has authorised
// the request for its environment.
func (s *Service) Recover(ctx context.Context, req *Request) (*Decision, error) {
	decision, err := s.ask(ctx, req)
	return decision, s.Refuse(ctx, RouteRecover, req, err)
}

func (s *Service) ask(ctx context.Context, req *Request) (*Decision, error) {
	env, err := s.environment(ctx, req.Env)
	if err != nil {
		return nil, err
	}
	mem := claim{budget: s.budget}
	defer mem.release()
	body, err := mem.read(req)
	if err != nil {
		return nil, err
	}
	fields, err := event.Scan(body)
	if err != nil {
		return nil, err
	}
	if fields.Type != event.TypeRecover {
		return nil, problem.Invalid("event_type",
			`must be "recover" on this route; send other events to POST /api/envs/%s/events`, env.ID)
	}
	repeat := s.repeatOf(req.Header.Get(idempotencyHeader), body)
	return s.decide(ctx, env, Question{body, event.ViaAPI, repeat})
}

func (s *Service) decide(ctx context.Context, env *settings.Environment, q Question) (*Decision, error) {
	defer s.budget.questions.Add(-1)
	if s.budget.questions.Add(1) > maxQuestions {
		return nil, store.ErrBusy
	}
	decision, err := s.cfg.Recovery.Decide(ctx, env, q)
	if err == nil {
		s.observe(env.ID, q.Body)
	}
	return decision, err
}
