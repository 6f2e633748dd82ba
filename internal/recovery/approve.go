package recovery

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/admin/note"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

var (
	errNoDecision = problem.NotFound("the environment has no decision with this id; check the id, or whether retention has removed it")
	errApproved   = problem.Conflict("you have approved this already; if it needs another approval, that must be somebody else's")
	errNoApprover = problem.Conflict("an approval must name a key or a sign-in; sign in again")
)

// approvalDetail is the detail of the audit records about approvals.
type approvalDetail struct {
	Decision  string   `json:"decision"`
	Approval  string   `json:"approval,omitzero"`
	Reason    string   `json:"reason_id,omitzero"`
	Withdrawn []string `json:"approvals,omitempty"`
}

// Approve adds an actor's approval to a denial, with its audit record. It returns
// the approval's id.
func (s *Service) Approve(ctx context.Context, env *settings.Environment, decisionID string, by audit.Actor, reason string) (string, error) {
	if err := note.Check("reason", reason); err != nil {
		return "", err
	}
	c, err := s.openCase(ctx, env, decisionID)
	if err != nil {
		return "", err
	}
	who := approver{KeyID: by.KeyID}
	if !who.isKey() {
		if who.Issuer, who.Sub = by.Issuer, by.Sub; who.Sub == "" {
			return "", errNoApprover
		}
	}
	id := event.NewID()
	return id, s.cfg.Store.UpdateIn(ctx, env.ID, func(tx *store.Tx) error {
		approvals, err := loadPool(tx, env.ID, c.Binding, c.lastFraud)
		if err != nil {
			return err
		}
		if why := c.obstacle(approvals, tx.Now()); why != "" {
			return problem.Conflict("%s", why)
		}
		a := &approval{ID: id, Decision: decisionID, By: who, Name: by.Name(), At: tx.Now().UTC(), Grounds: c.Grounds, State: Pending}
		if key := tx.Settings().Key(by.KeyID); key != nil {
			a.Epoch = key.Epoch
		}
		approvals, isNew := approvals.add(a)
		if !isNew {
			return errApproved
		}
		if a.Note, err = note.Put(tx, env.ID, note.Note{Text: reason, By: a.Name, About: c.Names}, keepUntil(tx, env)); err != nil {
			return err
		}
		if err := savePool(tx, env, c.Binding, approvals); err != nil {
			return err
		}
		detail := approvalDetail{Decision: decisionID, Approval: id, Reason: a.Note}
		return audit.Record(tx, s.keys, audit.Entry{Env: env.ID, By: by, Kind: audit.RecoveryApproved, Detail: detail})
	})
}

// Withdraw ends every pending approval with a decision's binding, whoever gave it.
func (s *Service) Withdraw(ctx context.Context, env *settings.Environment, decisionID string, by audit.Actor) error {
	c, err := s.openCase(ctx, env, decisionID)
	if err != nil {
		return err
	}
	return s.cfg.Store.UpdateIn(ctx, env.ID, func(tx *store.Tx) error {
		approvals, err := loadPool(tx, env.ID, c.Binding, c.lastFraud)
		if err != nil || len(approvals.pending()) == 0 {
			return err
		}
		detail := approvalDetail{Decision: decisionID}
		for _, a := range approvals.pending() {
			a.State, detail.Withdrawn = Withdrawn, append(detail.Withdrawn, a.ID)
		}
		if err := savePool(tx, env, c.Binding, approvals); err != nil {
			return err
		}
		return audit.Record(tx, s.keys, audit.Entry{Env: env.ID, By: by, Kind: audit.ApprovalsWithdrawn, Detail: detail})
	})
}

// storedCase is a stored decision, with what its approvals depend on.
type storedCase struct {
	event *event.Event
	record
	fields event.Fields
	// approvable is zero if approvals do not concern the decision.
	approvable
	// lastFraud is the position of the person's newest fraud, as of now.
	lastFraud int64
}

func (s *Service) openCase(ctx context.Context, env *settings.Environment, id string) (*storedCase, error) {
	ev, err := s.cfg.Store.Event(ctx, env.ID, id)
	if errors.Is(err, store.ErrNotFound) || err == nil && !ev.IsOwn(event.TypeDecision) {
		return nil, errNoDecision
	}
	if err != nil {
		return nil, err
	}
	return s.caseOf(ctx, env, ev)
}

func (s *Service) caseOf(ctx context.Context, env *settings.Environment, ev *event.Event) (*storedCase, error) {
	r, err := decodeRecord(ev.Body)
	if err != nil {
		return nil, err
	}
	c := &storedCase{event: ev, record: r, fields: event.ScanStored(ev.Body)}
	if r.ApprovalsNeeded == 0 && r.DecidedBy != byApproval {
		return c, nil
	}
	if c.approvable, _, err = approvables.Get(ctx, s.cfg.Store, env.ID, ev.ID); err != nil || r.Allowed {
		return c, err
	}
	if s.cfg.Store.Now().Sub(ev.ReceivedAt) <= approveWithin+useWithin && ev.Reduced == event.Whole {
		history, err := person.Load(ctx, s.cfg.Store, env.ID, person.Question{Event: ev, Fields: &c.fields})
		if err != nil {
			return nil, err
		}
		c.lastFraud = history.LastFraud()
	}
	return c, nil
}

// obstacle says why nobody can approve the decision, or returns "".
func (c *storedCase) obstacle(approvals pool, now time.Time) string {
	final := slices.IndexFunc(c.Rules, func(r HeldRule) bool { return r.Approvals == 0 || r.Failure != "" })
	switch {
	case c.Allowed:
		return "this recovery was allowed, so there is nothing to approve"
	case c.DecidedBy == byBlock:
		return "the person is blocked, which no approval lifts; an admin can remove the block"
	case strings.HasPrefix(c.DecidedBy, byWebhook):
		return "a recover webhook denied this, which no approval lifts; ask whoever runs that webhook"
	case c.DecidedBy == byFailure:
		return "a failure denied this, which no approval lifts; once it is mended, the person can try again"
	case final >= 0 && c.Rules[final].Failure != "":
		return "the rule " + c.Rules[final].Rule + " failed, which no approval lifts; once it is mended, the person can try again"
	case final >= 0:
		return "the rule " + c.Rules[final].Rule + " allows no approval; an admin can change its approvals in the policy"
	case c.fields.Subject == "":
		return "the question had no subject, so an approval could not be bound to one person"
	case now.Sub(c.event.ReceivedAt) > approveWithin:
		return "the decision is over a day old; have the person try again, and approve that denial"
	case c.Binding.IsZero(), c.event.Reduced != event.Whole:
		return "too little is stored of this decision; have the person try again, and approve that denial"
	case slices.ContainsFunc(approvals, func(a *approval) bool { return a.Decision == c.event.ID && a.State == Spent }):
		return "this denial was approved, and the approval is spent; if the person was denied again, approve that denial"
	default:
		return ""
	}
}
