package recovery

import (
	"context"
	"errors"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/expr"
	"github.com/lanyard-gateway/lanyard/internal/intake"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// hearing is one question on its way to a stored decision.
type hearing struct {
	*Service
	env      *settings.Environment
	deadline time.Time

	// body is the question as the policy and the webhooks get it: without
	// credentials, but not reduced by storage privacy as the draft is.
	body     []byte
	fields   event.Fields
	question *event.Event
	repeat   keyring.Term

	// turn is held from before the history is read until the decision is stored.
	turn    *store.Lease
	answers []*deliver.Answer
}

// errRepeated says that another copy of the question has a stored decision.
var errRepeated = errors.New("the question was decided before")

func (s *Service) open(env *settings.Environment, q intake.Question, deadline time.Time) (*hearing, error) {
	h := &hearing{Service: s, env: env, deadline: deadline, repeat: q.Repeat}
	var err error
	if h.fields, err = event.Scan(q.Body); err != nil {
		return nil, err
	}
	h.body = privacy.MaskCredentials(q.Body)
	if h.question, err = draft.FromFields(s.keys, env, q.Body, &h.fields, q.Via); err != nil {
		return nil, err
	}
	// The webhooks are told the id before the question is stored.
	h.question.ID = event.NewID()
	return h, nil
}

func (h *hearing) close() {
	if h.turn != nil {
		h.turn.Release()
	}
}

// run decides the question and stores the outcome, or fails with errRepeated.
func (h *hearing) run(ctx context.Context) (Outcome, error) {
	reserve := min(h.env.RecoverDeadline.Std()/10, maxReserve)
	inTime, cancel := context.WithDeadline(ctx, h.deadline.Add(-reserve))
	defer cancel()
	outcome, err := h.decide(inTime)
	switch {
	case err == nil:
	case errors.Is(err, errRepeated), errors.Is(err, store.ErrNoEnvironment):
		return Outcome{}, err
	case inTime.Err() != nil:
		outcome = failure("the deadline passed while the question waited for the store, or for an earlier one about the same person")
	default:
		h.cfg.Log.ErrorContext(ctx, "prepare a recovery decision", "env", h.env.ID, "error", err)
		outcome = failure("the policy or the person's history could not be loaded; the node's log has the cause")
	}
	return h.conclude(ctx, outcome)
}

func (h *hearing) decide(ctx context.Context) (Outcome, error) {
	who, err := h.awaitTurn(ctx)
	if err != nil {
		return Outcome{}, err
	}
	switch earlier, err := h.earlier(ctx); {
	case err != nil:
		return Outcome{}, err
	case earlier != nil:
		return Outcome{}, errRepeated
	}
	p, err := h.policies.Get(h.env, compile)
	if err != nil {
		return Outcome{}, err
	}
	in := &inquiry{
		Service: h.Service, env: h.env, policy: p, who: who,
		event: expr.Parse(h.body), language: h.fields.Recovery.Language,
	}
	in.event.Now = time.Now()
	outcome := p.enforce(ctx, in)

	// Shadow rules run beside the webhooks and on a short leash, so that a slow
	// one cannot turn an approval into a missed deadline.
	shadow := make(chan []ShadowResult)
	go func() {
		ctx, cancel := context.WithTimeout(ctx, h.env.RecoverDeadline.Std()/10)
		defer cancel()
		shadow <- p.rehearse(ctx, in)
	}()
	if outcome.Allowed {
		outcome = h.askWebhooks(ctx, outcome)
	}
	outcome.Shadow = <-shadow
	return outcome, nil
}

// awaitTurn waits until no node is deciding another question about the person,
// or a copy of this one. This node then shows all that they have stored.
func (h *hearing) awaitTurn(ctx context.Context) (*detect.Person, error) {
	st := h.cfg.Store
	if err := st.Sync(ctx); err != nil {
		return nil, err
	}
	who, err := h.cfg.Detect.Person(ctx, h.env, h.question)
	if err != nil {
		return nil, err
	}
	// Terms are the same in every environment, and the queues must not be.
	names := event.AddTerms(event.AddTerms(nil, h.repeat), who.Terms()...)
	for i, term := range names {
		names[i] = h.keys.TermOf("recovery turn", h.env.ID, term[:])
	}
	if len(names) > 0 {
		if h.turn, err = st.Lock(ctx, names...); err != nil {
			return nil, err
		}
	}
	env, err := st.Environment(ctx, h.env.ID)
	if err != nil {
		return nil, err
	}
	h.env = env
	return who, nil
}
