package recovery

import (
	"context"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin/note"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Review is a stored decision as a responder reads it. Of the person it shows no
// more than the minimal profile does; only the reasons are free text.
type Review struct {
	ID         string    `json:"id"`
	ReceivedAt time.Time `json:"received_at" doc:"When it was decided."`
	Question   string    `json:"question" doc:"The id of the recover event."`
	Action     string    `json:"action"`
	Subject    string    `json:"subject"`
	Allowed    bool      `json:"allowed"`
	DecidedBy  string    `json:"decided_by"`
	Failure    string    `json:"failure,omitzero" doc:"What went wrong, when decided_by is failure."`
	Block      string    `json:"block,omitzero" doc:"The id of the block, when decided_by is block."`

	Shadow      []ShadowResult `json:"shadow,omitempty"`
	Rules       []HeldRule     `json:"rules" doc:"Every enforced rule that held."`
	KnownHolder bool           `json:"known_holder" doc:"Whether this subject held the account before the rules' alerts. False if no rule held."`

	ApprovalsNeeded int        `json:"approvals_needed" doc:"The number of people who can lift the denial; 0 if nobody can."`
	Approvals       []Approval `json:"approvals" doc:"Those that were given to it, that wait for the next attempt, or that allowed it."`
	// Obstacle is set exactly if Approve would refuse everyone.
	Obstacle  string    `json:"not_approvable,omitzero" doc:"Why it cannot be approved now."`
	NewFraud  bool      `json:"newer_fraud,omitzero" doc:"A fraud was stored since, which voids its approvals."`
	Missing   int       `json:"approvals_missing,omitzero" doc:"The number of further approvals that it takes."`
	LiftUntil time.Time `json:"approved_until,omitzero" doc:"Once there are enough: until when the next attempt passes."`
}

// Approval is one person's consent to lift a denial.
type Approval struct {
	ID       string        `json:"id"`
	Decision string        `json:"decision" doc:"The denial to which it was given."`
	By       string        `json:"by" doc:"The key or the sign-in that gave it."`
	At       time.Time     `json:"created_at"`
	Reason   string        `json:"reason,omitzero" doc:"Missing once retention or an erasure has removed it."`
	ReasonID string        `json:"reason_id" doc:"The id under which the trail names the reason."`
	State    ApprovalState `json:"state" enum:"pending,spent,withdrawn,expired,void,replaced"`
	SpentBy  string        `json:"spent_by,omitzero" doc:"The decision that it allowed."`
}

// Review explains the decision with an id.
func (s *Service) Review(ctx context.Context, env *settings.Environment, id string) (Review, error) {
	c, err := s.openCase(ctx, env, id)
	if err != nil {
		return Review{}, err
	}
	return s.review(ctx, env, c)
}

// ReviewEvent explains one of Lanyard's own decision events.
func (s *Service) ReviewEvent(ctx context.Context, env *settings.Environment, ev *event.Event) (Review, error) {
	c, err := s.caseOf(ctx, env, ev)
	if err != nil {
		return Review{}, err
	}
	return s.review(ctx, env, c)
}

// WasAllowed reports whether a decision event allowed its recovery.
func WasAllowed(ev *event.Event) (bool, error) {
	r, err := decodeRecord(ev.Body)
	return r.Allowed, err
}

func (s *Service) review(ctx context.Context, env *settings.Environment, c *storedCase) (Review, error) {
	r := Review{
		ID: c.event.ID, ReceivedAt: c.event.ReceivedAt.UTC(), Question: c.Question, Action: c.fields.Recovery.Action, Subject: c.fields.Subject,
		Allowed: c.Allowed, DecidedBy: c.DecidedBy, Failure: c.Failure, Block: c.Block,
		Shadow: c.Shadow, Rules: s.heldRules(env, c), KnownHolder: c.KnownHolder != nil && *c.KnownHolder,
		ApprovalsNeeded: c.ApprovalsNeeded, NewFraud: c.lastFraud > c.Grounds.LastFraud,
	}
	now := s.cfg.Store.Now()
	approvals, err := readPool(ctx, s.cfg.Store, env.ID, c.Binding, now, c.lastFraud)
	if err != nil {
		return Review{}, err
	}
	if r.Obstacle = c.obstacle(approvals, now); r.Obstacle == "" {
		r.Missing, r.LiftUntil = approvals.progress(c.Grounds)
	}
	for _, a := range approvals {
		waits := !c.Allowed && a.State == Pending && a.Grounds.covers(c.Grounds.Rules...)
		if !waits && a.Decision != r.ID && a.SpentBy != r.ID {
			continue
		}
		reason, _, err := note.Get(ctx, s.cfg.Store, env.ID, a.Note)
		if err != nil {
			return Review{}, err
		}
		r.Approvals = append(r.Approvals, Approval{a.ID, a.Decision, a.Name, a.At, reason.Text, a.Note, a.State, a.SpentBy})
	}
	return r, nil
}

// heldRules fills in what the stored body lacks: the one rule that a decision of
// the first release names, and the messages that storage privacy drops.
func (s *Service) heldRules(env *settings.Environment, c *storedCase) []HeldRule {
	rules := c.Rules
	if len(rules) == 0 && c.byRule() {
		rules = []HeldRule{{Rule: c.DecidedBy[len(byRule):]}}
	}
	for i, r := range rules {
		if p, err := s.policies.Get(env, compile); err == nil && r.Message == "" {
			rules[i].Message = p.messageOf(byRule+r.Rule, c.fields.Recovery.Language)
		}
	}
	return rules
}
