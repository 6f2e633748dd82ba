package recovery

import (
	"cmp"
	"context"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Trial asks what a policy would decide.
type Trial struct {
	Policy *settings.Policy `json:"policy,omitzero" doc:"A draft. Default: the environment's policy."`
	Event  jsontext.Value   `json:"event,omitzero" doc:"A recover event. Without it, the stored history is tried."`
	Start  time.Time        `json:"start,omitzero" doc:"Without event: the start of the history. Default: all of it."`
	Now    time.Time        `json:"now,omitzero" doc:"With event: the time at which it is asked. Default: the present."`
}

// Report is the result of a Trial: an Outcome for one event, or a History.
type Report struct {
	*Outcome
	History *History `json:"history,omitzero"`
}

// Test says what the built-in policy would decide. It stores nothing, asks no
// webhook, and leaves blocks and approvals out.
func (s *Service) Test(ctx context.Context, env *settings.Environment, t Trial) (*Report, error) {
	tried := *env
	if t.Policy != nil {
		tried.Policy = *t.Policy
	}
	p, err := compile(&tried)
	if err != nil {
		return nil, problem.Under("policy", err)
	}
	if err := s.cfg.Store.Sync(ctx); err != nil {
		return nil, err
	}
	base := policyInput{Service: s, env: env, policy: p, lists: s.cfg.Store.Lists(&tried)}
	if kind := t.Event.Kind(); kind == 0 || kind == 'n' {
		history, err := tryHistory(ctx, base, t.Start)
		if err != nil {
			return nil, err
		}
		return &Report{History: history}, nil
	}
	outcome, err := tryEvent(ctx, base, t.Event, t.Now)
	if err != nil {
		return nil, problem.Under("event", err)
	}
	return &Report{Outcome: &outcome}, nil
}

func tryEvent(ctx context.Context, in policyInput, body []byte, now time.Time) (Outcome, error) {
	fields, err := event.Scan(body)
	if err != nil {
		return Outcome{}, err
	}
	if fields.Type != event.TypeRecover {
		return Outcome{}, problem.Invalid("event_type", `must be "recover"; the policy decides nothing else`)
	}
	maker := draft.For(in.cfg.Store, in.env)
	maker.Scope.Failed = nil // nothing is recorded
	q, err := prepare(ctx, maker, Question{Body: body, Fields: fields, Via: event.ViaAPI})
	if err != nil {
		return Outcome{}, err
	}
	if err := q.checkNames(); err != nil {
		return failure("%v", err), nil // a real question would be denied, not refused
	}
	if !now.IsZero() {
		last, err := in.cfg.Store.SeqAt(ctx, in.env.ID, now)
		if err != nil {
			return Outcome{}, err
		}
		in.before = last + 1
	}
	in.event, in.language = q.document(in.env), fields.Recovery.Language
	in.event.Now = cmp.Or(now, in.cfg.Store.Now())
	return in.try(ctx, q.draft, &fields)
}

// try runs every rule, within the time that a real question would have.
func (in *policyInput) try(ctx context.Context, question *event.Event, fields *event.Fields) (Outcome, error) {
	var err error
	if in.who, err = person.Load(ctx, in.cfg.Store, in.env.ID, person.Question{Event: question, Fields: fields, Before: in.before}); err != nil {
		return Outcome{}, err
	}
	inTime, cancel := context.WithTimeout(ctx, in.env.RecoverDeadline.Std())
	defer cancel()
	outcome := in.outcome(in.policy.evalEnforced(inTime, in))
	outcome.Shadow = in.policy.evalShadow(inTime, in)
	return outcome, ctx.Err()
}
