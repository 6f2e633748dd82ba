package intake

import (
	"context"

	"github.com/lanyard-gateway/lanyard/internal/deliver/send"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Recover answers the recovery question in a request. The caller has authorised
// the request for its environment.
func (s *Service) Recover(ctx context.Context, req *Request) (*recovery.Decision, error) {
	decision, err := s.ask(ctx, req)
	return decision, s.Refuse(ctx, RouteRecover, req, err)
}

func (s *Service) ask(ctx context.Context, req *Request) (*recovery.Decision, error) {
	mem := claim{budget: s.verified, env: req.Env}
	defer mem.release()
	env, body, err := s.readAuthorized(ctx, req, &mem)
	if err != nil {
		return nil, err
	}
	if _, err := send.CheckLoop(s.keys, env.ID, req.Header); err != nil {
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
	return s.decide(ctx, env, recovery.Question{Body: body, Fields: fields, Via: event.ViaAPI, Repeat: repeat})
}

func (s *Service) decide(ctx context.Context, env *settings.Environment, q recovery.Question) (*recovery.Decision, error) {
	decision, err := s.cfg.Recovery.Decide(ctx, env, q)
	if err == nil {
		s.observe(env.ID, q.Body)
	}
	return decision, err
}
