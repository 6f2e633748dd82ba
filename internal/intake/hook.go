package intake

import (
	"context"
	"strconv"

	"github.com/lanyard-gateway/lanyard/internal/deliver/send"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// deliveryIDHeader is X-Nametag-ID in the form that needs no conversion.
const deliveryIDHeader = "X-Nametag-Id"

// Hook takes in one of Nametag's webhooks. It returns the decision if that was
// a recovery question, and otherwise nil.
func (s *Service) Hook(ctx context.Context, req *Request) (*recovery.Decision, error) {
	decision, err := s.hook(ctx, req)
	return decision, s.Refuse(ctx, RouteHooks, req, err)
}

func (s *Service) hook(ctx context.Context, req *Request) (*recovery.Decision, error) {
	mem := claim{budget: s.verified, env: req.Env}
	defer mem.release()
	src, body, err := s.authenticate(ctx, req, &mem)
	if err != nil {
		return nil, err
	}
	decision, err := s.take(ctx, src.env, req, body, &mem)
	if err == nil {
		src.accepted.touch()
	}
	return decision, err
}

// take stores the events of an authenticated webhook, or answers its question.
func (s *Service) take(ctx context.Context, env *settings.Environment, req *Request, body []byte, mem *claim) (*recovery.Decision, error) {
	hops, err := send.CheckLoop(s.keys, env.ID, req.Header)
	if err != nil {
		return nil, err
	}
	repeat := s.repeatOf(req.Header.Get(deliveryIDHeader), body)
	o := scan(body)
	if o.isQuestion() {
		return s.decide(ctx, env, recovery.Question{Body: body, Fields: o.fields, Via: event.ViaHooks, Repeat: repeat})
	}
	b := s.newBatch(env, event.ViaHooks, hops, mem)
	if err := b.add(ctx, o); err != nil {
		return nil, err
	}
	for i, draft := range b.drafts {
		// An audit record's own id finds more repeats than its delivery's does.
		if draft.Repeat.IsZero() {
			draft.Repeat = s.nth(repeat, i)
		}
	}
	_, err = s.append(ctx, b)
	return nil, err
}

// repeatOf identifies a request by its id and its body together. Without an id,
// no request is a repeat.
func (s *Service) repeatOf(id string, body []byte) keyring.Term {
	if id == "" {
		return keyring.Term{}
	}
	return s.keys.TermOf("delivery", id, body)
}

// nth gives each event of one request a repeat term of its own.
func (s *Service) nth(repeat keyring.Term, i int) keyring.Term {
	if i == 0 || repeat.IsZero() {
		return repeat
	}
	return s.keys.Term("part", string(repeat[:])+strconv.Itoa(i))
}

// authenticate returns the request's source and its inflated body, once the
// sender has proved to be that source. Until then, mem is charged to the budget
// for strangers.
func (s *Service) authenticate(ctx context.Context, req *Request, mem *claim) (*source, []byte, error) {
	env, err := s.environment(ctx, req.Env)
	if err != nil {
		return nil, nil, err
	}
	src := s.source(env)
	if src.checkHeaders(req.Header) != nil {
		if src, err = s.currentSource(ctx, req); err != nil {
			return nil, nil, err
		}
	}
	if len(src.authorizations) == 0 {
		mem.budget = s.unverified
	}
	body, gzipped, err := mem.receive(req)
	if err != nil {
		return nil, nil, err
	}
	// Senders differ on whether they sign before or after compressing.
	forms := [][]byte{body}
	if gzipped {
		if body, err = mem.inflate(body); err != nil {
			return nil, nil, err
		}
		forms = append(forms, body)
	}
	if !src.admits(req.Header, forms...) {
		stale := src
		if src, err = s.currentSource(ctx, req); err != nil {
			return nil, nil, err
		}
		if src == stale || !src.admits(req.Header, forms...) {
			return nil, nil, errWrongSignature
		}
	}
	return src, body, mem.moveTo(s.verified)
}

func (s *Service) source(env *settings.Environment) *source {
	src, _ := s.sources.Get(env, s.newSource) // It never fails.
	return src
}

// currentSource is the second look before a refusal: another node may just have
// changed the secret. It checks the request's headers.
func (s *Service) currentSource(ctx context.Context, req *Request) (*source, error) {
	if err := s.cfg.Store.Sync(ctx); err != nil {
		return nil, err
	}
	env, err := s.environment(ctx, req.Env)
	if err != nil {
		return nil, err
	}
	src := s.source(env)
	return src, src.checkHeaders(req.Header)
}
