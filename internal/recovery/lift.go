package recovery

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
	// maxRetries bounds the earlier attempts that a decision looks at.
	maxRetries = 1000
	// burstRule is the detection rule that trying again trips.
	burstRule = "recovery_burst"
)

var errApprovalGone = errors.New("an approval ended while the question was decided")

// bindingOf returns the term that an approval is bound to, and that the retries
// of a question share. It is zero for a question without a subject.
func bindingOf(keys *keyring.Keyring, f *event.Fields) keyring.Term {
	if f.Subject == "" {
		return keyring.Term{}
	}
	account := event.NameTerm(keys, f.Recovery.ExternalID)
	rest := quoted(f.JSON.Root().Get("directory")) + quoted(f.JSON.Root().Get("action"))
	return keys.TermOf("recovery binding", strconv.Quote(f.Subject)+rest, account[:])
}

// quoted tells apart values of any kind. A missing one is the empty string.
func quoted(v jsondoc.Value) string {
	switch v.Kind() {
	case jsondoc.Absent, jsondoc.Null, jsondoc.String:
		return strconv.Quote(v.Text())
	default:
		return "json" + strconv.Quote(string(v.Raw()))
	}
}

// applyApprovals returns the policy's outcome once the objections that people
// have approved are lifted. It reads nothing unless one of them can be.
func (d *decision) applyApprovals(ctx context.Context, in *policyInput, objections []*objection) (Outcome, error) {
	if d.question.binding.IsZero() || !slices.ContainsFunc(objections, (*objection).approvable) {
		return in.outcome(objections), nil
	}
	earlier, err := d.earlierAttempts(ctx, in.event.Now)
	if err != nil {
		return Outcome{}, err
	}
	g := grounds{At: in.event.Now.UTC(), LastFraud: in.who.LastFraud()}
	approvals, err := readPool(ctx, d.cfg.Store, d.env.ID, d.question.binding, g.At, g.LastFraud)
	if err != nil {
		return Outcome{}, err
	}
	for _, o := range objections {
		r := d.groundOf(ctx, in, o, earlier.questions)
		g.Rules, o.approved = append(g.Rules, r), o.approvable() && approvals.lifts(r)
	}

	outcome := in.outcome(objections)
	d.approvable = &approvable{Binding: d.question.binding, Names: in.who.Names(), Grounds: g}
	switch {
	case outcome.Allowed:
		outcome.Lifted = earlier.denials
	case !slices.ContainsFunc(objections, func(o *objection) bool { return !o.approvable() }):
		outcome.ApprovalsNeeded = g.needed()
	}
	return outcome, nil
}

// groundOf returns what an approval must cover to lift an objection. People try
// again while they wait, and the burst alert that this raises is no new cause.
func (d *decision) groundOf(ctx context.Context, in *policyInput, o *objection, retries map[string]bool) ground {
	r := ground{Rule: o.rule.identity(d.keys), Approvals: o.rule.approvals, Lists: o.lists}
	var own []string
	for _, a := range o.alerts {
		byOther := func(id string) bool { return !retries[id] }
		if a.rule == burstRule && len(a.Evidence) > 0 && !slices.ContainsFunc(a.Evidence, byOther) {
			own = append(own, a.ID)
		} else {
			r.Alerts = append(r.Alerts, a.ID)
		}
	}
	r.OnlyRetries = len(r.Alerts)+len(r.Lists) == 0 && in.restsOn(ctx, o.rule, own)
	return r
}

// identity changes with a rule's condition, but not with its layout.
func (r *policyRule) identity(keys *keyring.Keyring) keyring.Term {
	return keys.Term("policy rule", strconv.Quote(r.name)+strings.Join(strings.Fields(r.source), " "))
}

// attempts are the earlier questions with one binding.
type attempts struct {
	questions map[string]bool
	// denials are the decisions of the last day that came after any allowed one.
	denials []string
}

func (d *decision) earlierAttempts(ctx context.Context, now time.Time) (attempts, error) {
	found, allowed := attempts{questions: map[string]bool{}}, false
	for ev, err := range d.cfg.Store.Events(ctx, d.env.ID, store.Query{AnyOf: []keyring.Term{d.question.binding}, Strict: true}) {
		switch {
		case err != nil:
			return attempts{}, err
		case len(found.questions) == maxRetries, now.Sub(ev.ReceivedAt) > approveWithin+useWithin:
			return found, nil
		case ev.Type == event.TypeRecover:
			found.questions[ev.ID] = true
		case !allowed:
			r, err := decodeRecord(ev.Body)
			if err != nil {
				return attempts{}, err
			}
			if allowed = r.Allowed; !allowed {
				found.denials = append(found.denials, ev.ID)
			}
		}
	}
	return found, nil
}

// recordApprovals is the approvals' part of storing a decision: it spends those
// that allowed it, or notes what approving it would accept.
func (d *decision) recordApprovals(tx *store.Tx, outcome Outcome) error {
	switch {
	case outcome.DecidedBy == byApproval:
		if err := d.spend(tx); err != nil {
			return err
		}
	case outcome.ApprovalsNeeded == 0:
		return nil
	}
	return approvables.Put(tx, d.env.ID, d.id, *d.approvable, keepUntil(tx, d.env))
}

// spend judges the pool again, since the person's lock does not hold back a
// withdrawal.
func (d *decision) spend(tx *store.Tx) error {
	binding, g := d.question.binding, d.approvable.Grounds
	approvals, err := loadPool(tx, d.env.ID, binding, g.LastFraud)
	if err != nil {
		return err
	}
	if !approvals.liftsAll(g) {
		return errApprovalGone
	}
	for _, a := range approvals.pending() {
		a.State, a.SpentBy = Spent, d.id
	}
	return savePool(tx, d.env, binding, approvals)
}

// keepUntil returns when a record about a person ends: with their other personal
// data, but not while an approval may need it.
func keepUntil(tx *store.Tx, env *settings.Environment) time.Time {
	return tx.Now().Add(max(env.Retention.Personal.Std(), approveWithin+useWithin))
}
