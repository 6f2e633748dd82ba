package recovery

import (
	"context"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/expr"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// maxDenials is the number of denials that a History lists.
const maxDenials = 1000

// History says what a policy would have made of the stored questions. It shows
// nothing that the minimal profile does not.
type History struct {
	Questions    int `json:"questions" doc:"The questions that were tried."`
	Denied       int `json:"denied" doc:"Those that the policy would have denied."`
	Failed       int `json:"failed" doc:"Those of the denied on which a rule failed to evaluate."`
	NewlyDenied  int `json:"newly_denied" doc:"Those of the denied that were allowed at the time."`
	NewlyAllowed int `json:"newly_allowed" doc:"Those that a rule denied at the time, and that the policy would pass."`
	Skipped      int `json:"skipped" doc:"Questions that were not tried, because retention or an erasure has reduced them."`

	// Caveat is set where the stored questions lack what the real ones had.
	Caveat string `json:"caveat,omitzero" doc:"Why the result may differ from what the policy would really have decided."`

	Rules   []RuleCount `json:"rules"`
	Denials []Denial    `json:"denials" doc:"The newest 1,000 questions that an enforced or a shadow rule would have denied."`
}

// RuleCount is the number of questions that one rule would have denied. A
// question counts for the first enforced rule that holds, and for every shadow
// rule that holds or fails.
type RuleCount struct {
	Rule   string `json:"rule"`
	Shadow bool   `json:"shadow"`
	Denied int    `json:"denied"`
	Failed int    `json:"failed,omitzero" doc:"Those of a shadow rule's on which it failed to evaluate."`
}

// Denial is a stored question to which a rule objects.
type Denial struct {
	EventID    string    `json:"event_id"`
	ReceivedAt time.Time `json:"received_at"`
	Subject    string    `json:"subject"`
	WasAllowed bool      `json:"was_allowed" doc:"The decision at the time."`
	Outcome
}

// tryHistory puts each stored question again, as of the moment it came. Earlier
// recoveries count as they were really decided.
func tryHistory(ctx context.Context, in policyInput, start time.Time) (*History, error) {
	history := newHistory(in.policy)
	history.Caveat = caveat(in.env)
	// A decision follows its question in the log, so it is read just before it.
	var decision *event.Event
	query := store.Query{Types: []string{event.TypeRecover, event.TypeDecision}, Start: start}
	for ev, err := range in.cfg.Store.Events(ctx, in.env.ID, query) {
		switch {
		case err != nil:
			return nil, err
		case ev.Type == event.TypeDecision:
			decision = ev
		case ev.Reduced != event.Whole:
			history.Skipped++
		default:
			if err := history.try(ctx, in, ev, decision); err != nil {
				return nil, err
			}
		}
	}
	return history, nil
}

func caveat(env *settings.Environment) string {
	const effect = ", and a rule that reads a field which that removes or tokenises may fail or miss here, though it would work on a real question"
	switch {
	case settings.Full.Exceeds(env.StoragePrivacy):
		return "questions are stored as " + string(env.StoragePrivacy) + " (storage_privacy)" + effect
	case len(env.StorageRegions) > 0:
		return "questions from outside storage_regions are stored as minimal" + effect
	}
	return ""
}

func newHistory(p *policy) *History {
	h := &History{Rules: []RuleCount{}, Denials: []Denial{}}
	for i, r := range slices.Concat(p.enforced, p.shadow) {
		h.Rules = append(h.Rules, RuleCount{Rule: r.name, Shadow: i >= len(p.enforced)})
	}
	return h
}

func (h *History) try(ctx context.Context, in policyInput, question, decision *event.Event) error {
	var was record
	var err error
	if decision != nil && decision.Seq == question.Seq+1 && decision.Via == event.ViaLanyard {
		if was, err = decodeRecord(decision.Body); err != nil {
			return err
		}
	}
	fields := event.ScanStored(question.Body)
	in.event, in.language, in.before = expr.Parse(question.Body), fields.Recovery.Language, question.Seq
	in.event.Scope.Env, in.event.Now = in.env.ID, question.ReceivedAt
	outcome, err := in.try(ctx, question, &fields)
	if err != nil {
		return err
	}
	h.count(&outcome, &was.Outcome)
	objects := !outcome.Allowed || slices.ContainsFunc(outcome.Shadow, func(r ShadowResult) bool { return r.WouldDeny })
	if objects && len(h.Denials) < maxDenials {
		h.Denials = append(h.Denials, Denial{question.ID, question.ReceivedAt, fields.Subject, was.Allowed, outcome})
	}
	return nil
}

func (h *History) count(now, was *Outcome) {
	h.Questions++
	if !now.Allowed {
		h.Denied++
	}
	if now.DecidedBy == byFailure {
		h.Failed++
	}
	switch {
	case was.Allowed && was.DecidedBy != byApproval && !now.Allowed:
		h.NewlyDenied++
	case now.Allowed && was.byRule():
		h.NewlyAllowed++
	}
	for i, r := range h.Rules {
		if now.DecidedBy == byRule+r.Rule || slices.ContainsFunc(now.Shadow, func(s ShadowResult) bool {
			return s.Rule == r.Rule && s.WouldDeny
		}) {
			h.Rules[i].Denied++
		}
		if slices.ContainsFunc(now.Shadow, func(s ShadowResult) bool { return s.Rule == r.Rule && s.Failure != "" }) {
			h.Rules[i].Failed++
		}
	}
}
