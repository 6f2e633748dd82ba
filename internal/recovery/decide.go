package recovery

import (
	"context"
	"errors"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
	// A tenth of the deadline, up to maxReserve, is kept for storing the
	// decision, so that a denial for lack of time still leaves in time.
	maxReserve = 250 * time.Millisecond
	// storeGrace is how long past the deadline a slow store is waited for.
	storeGrace = 2 * time.Second
)

// decision is the state of one question on its way to a stored Outcome.
type decision struct {
	*Service
	// id is that of the decision event to come.
	id       string
	env      *settings.Environment
	question *prepared
	deadline time.Time

	// lock is held from before the history is read until the outcome is stored.
	lock    *store.Lease
	answers []*deliver.Answer
	// approvable is set if approvals could lift a rule that held.
	approvable *approvable
}

// Decide answers a question. An error means that no decision is known to be
// stored, and the caller must take it for a denial.
func (s *Service) Decide(ctx context.Context, env *settings.Environment, q Question) (*Decision, error) {
	started := time.Now()
	// A caller that gave up may ask again, and should then find a real decision.
	wanted, release, err := s.places.take(ctx, env.ID, !q.Repeat.IsZero())
	if err != nil {
		return nil, err
	}
	defer release()
	question, err := prepareInTime(wanted, draft.For(s.cfg.Store, env), q)
	if err != nil {
		return nil, err
	}
	d := &decision{Service: s, id: event.NewID(), env: env, question: question, deadline: started.Add(env.RecoverDeadline.Std())}
	defer d.unlock()
	ctx, cancel := context.WithDeadline(context.WithoutCancel(ctx), d.deadline.Add(storeGrace))
	defer cancel()

	outcome, repeated, err := d.evaluateInTime(wanted)
	if err == nil && !repeated {
		outcome, repeated, err = d.commit(ctx, outcome)
	}
	switch {
	case err != nil:
		return nil, err
	case repeated:
		s.cfg.Metrics.Repeats.WithLabelValues(env.ID).Inc()
		return d.storedDecision(ctx)
	}
	d.observe(ctx, outcome, time.Since(started))
	return &outcome.Decision, nil
}

// evaluateInTime is evaluate within the deadline. It turns a failure into a
// denial that can be stored.
func (d *decision) evaluateInTime(ctx context.Context) (outcome Outcome, repeated bool, err error) {
	reserve := min(d.env.RecoverDeadline.Std()/10, maxReserve)
	inTime, cancel := context.WithDeadline(ctx, d.deadline.Add(-reserve))
	defer cancel()
	switch outcome, repeated, err = d.evaluate(inTime); {
	case errors.Is(context.Cause(inTime), errAbandoned) && !repeated && (err != nil || outcome.DecidedBy == byFailure || outcome.DecidedBy == byApproval):
		// Nobody would learn of the answer, so it must not use up an approval.
		return outcome.overruledBy(failure("%v", errAbandoned)), false, nil
	case err == nil, errors.Is(err, store.ErrNoEnvironment):
		return outcome, repeated, err
	case inTime.Err() != nil:
		return failure("the deadline passed while the question waited for the store, or for an earlier one about the same person"), false, nil
	default:
		d.cfg.Log.ErrorContext(ctx, "prepare a recovery decision", "env", d.env.ID, "error", err)
		return failure("the policy or the person's history could not be loaded; the node's log has the cause"), false, nil
	}
}

// evaluate looks at the blocks, runs the policy and asks the webhooks, unless a
// copy of the question has a stored decision.
func (d *decision) evaluate(ctx context.Context) (outcome Outcome, repeated bool, err error) {
	slot := d.places.slot(d.env.ID)
	defer slot.leave()
	who, err := d.lockPerson(ctx, slot)
	if err != nil {
		return Outcome{}, false, err
	}
	if stored, err := d.findRepeat(ctx); err != nil || stored != nil {
		return Outcome{}, stored != nil, err
	}
	now := d.cfg.Store.Now()
	if block, err := d.blocks.find(ctx, d.cfg.Store, d.env.ID, who, now); err != nil || block != "" {
		outcome = deny(byBlock, neutralMessage)
		outcome.Block = block
		return outcome, false, err
	}
	if err := d.question.checkNames(); err != nil {
		return failure("%v", err), false, nil
	}
	p, err := d.policies.Get(d.env, compile)
	if err != nil {
		return Outcome{}, false, err
	}
	in := &policyInput{
		Service: d.Service, env: d.env, policy: p, who: who, lists: d.cfg.Store.Lists(d.env),
		event: d.question.document(d.env), language: d.question.Fields.Recovery.Language,
	}
	in.event.Now = now
	if outcome, err = d.applyApprovals(ctx, in, p.evalEnforced(ctx, in)); err != nil {
		return Outcome{}, false, err
	}
	slot.leave()

	// Shadow rules run beside the webhooks and under a short timeout, so that a
	// slow one cannot make an allowed recovery miss its deadline.
	shadow := make(chan []ShadowResult)
	go func() {
		ctx, cancel := context.WithTimeout(ctx, d.env.RecoverDeadline.Std()/10)
		defer cancel()
		shadow <- p.evalShadow(ctx, in)
	}()
	if outcome.Allowed {
		outcome = d.askWebhooks(ctx, outcome)
	}
	outcome.Shadow = <-shadow
	for _, result := range outcome.Shadow {
		if result.Failure != "" {
			d.cfg.Store.Scope(d.env).Failed("policy.rules."+result.Rule+".deny_if", errors.New(result.Failure))
		}
	}
	return outcome, false, nil
}

// lockPerson waits until no node is deciding another question about the person,
// or a copy of this one. This node then shows all that they have stored. It
// returns within the slot.
func (d *decision) lockPerson(ctx context.Context, slot *readSlot) (*person.History, error) {
	st := d.cfg.Store
	if err := slot.enter(ctx); err != nil {
		return nil, err
	}
	if err := st.SyncIn(ctx, d.env.ID); err != nil {
		return nil, err
	}
	who, err := person.Load(ctx, st, d.env.ID, person.Question{Event: d.question.draft, Fields: &d.question.Fields})
	if err != nil {
		return nil, err
	}
	// Terms are the same in every environment, and the locks must not be.
	names := event.AddTerms(who.Names(), d.question.Repeat)
	for i, term := range names {
		names[i] = d.keys.TermOf("recovery turn", d.env.ID, term[:])
	}
	if len(names) > 0 {
		if d.lock, err = st.LockInFunc(ctx, d.env.ID, slot.leave, names...); err != nil {
			return nil, err
		}
	}
	if err := slot.enter(ctx); err != nil {
		return nil, err
	}
	env, err := st.Environment(ctx, d.env.ID)
	if err != nil {
		return nil, err
	}
	d.env = env
	return who, who.Refresh(ctx)
}

func (d *decision) unlock() {
	if d.lock != nil {
		d.lock.Release()
	}
}

func (d *decision) observe(ctx context.Context, outcome Outcome, took time.Duration) {
	m, env := d.cfg.Metrics, d.env.ID
	m.CountEvent(env, event.TypeRecover, d.question.Via)
	m.CountEvent(env, event.TypeDecision, event.ViaLanyard)
	m.Decisions.WithLabelValues(env, outcome.label()).Inc()
	m.DecisionTime.WithLabelValues(env).Observe(took.Seconds())
	if outcome.Failure != "" {
		d.cfg.Log.WarnContext(ctx, "recovery denied by a failure", "env", env, "event", d.question.draft.ID, "failure", outcome.Failure)
	}
}
