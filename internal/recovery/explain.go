package recovery

import (
	"context"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/truncate"
)

// These keep a decision within the size of an event.
const (
	maxNamedAlerts = 100
	maxRuleMessage = 1 << 10
)

// HeldRule is an enforced rule that held, or failed, for a question.
type HeldRule struct {
	Rule      string   `json:"rule"`
	Message   string   `json:"message,omitzero" doc:"The rule's text for the person."`
	Alerts    []string `json:"alerts" doc:"The ids of the alerts behind it, up to 100."`
	Lists     []string `json:"lists" doc:"The names of the lists behind it."`
	Approvals int      `json:"approvals" doc:"The number of people who may lift it; 0 if nobody may."`
	Approved  bool     `json:"approved,omitzero" doc:"Whether approvals covered it."`
	Failure   string   `json:"failure,omitzero" doc:"Why it, or the search for its causes, failed. It then cannot be approved."`
}

// objection is a rule that denies a question, with its causes.
type objection struct {
	rule *policyRule
	causes
	// holds is false if the rule itself failed. err is then why; otherwise it is
	// why the causes are incomplete.
	holds    bool
	err      error
	approved bool
	// onlyBursts is set if the rule would not hold without its burst alerts.
	onlyBursts bool
}

// causes is what a rule found in the person's history and on the lists.
type causes struct {
	alerts []foundAlert
	lists  []string
}

type foundAlert struct {
	detect.AlertRef
	rule string
}

// evalEnforced runs every enforced rule, and returns those that hold or fail.
func (p *policy) evalEnforced(ctx context.Context, in *policyInput) (objections []*objection) {
	for _, r := range p.enforced {
		switch holds, err := r.denyIf.Eval(ctx, in.event, in); {
		case err != nil:
			objections = append(objections, &objection{rule: r, err: err})
		case holds:
			// A second run goes down every branch. The first stopped at the first
			// cause, and an approval of that one must not let another slip through.
			o := &objection{rule: r, holds: true}
			tracing := *in
			tracing.causes = &o.causes
			o.err = r.denyIf.Trace(ctx, in.event, &tracing)
			o.onlyBursts = in.restsOn(ctx, r, o.bursts())
			objections = append(objections, o)
		}
	}
	return objections
}

// restsOn reports whether a rule that holds would not without some alerts.
func (in *policyInput) restsOn(ctx context.Context, r *policyRule, alerts []string) bool {
	if len(alerts) == 0 {
		return false
	}
	without := *in
	without.ignored = alerts
	holds, err := r.denyIf.Eval(ctx, in.event, &without)
	return !holds && err == nil
}

func (c causes) bursts() (ids []string) {
	for _, a := range c.alerts {
		if a.rule == burstRule {
			ids = append(ids, a.ID)
		}
	}
	return ids
}

// found notes the alerts that a rule has counted.
func (in *policyInput) found(rule string, alerts []detect.AlertRef) {
	if in.causes == nil {
		return
	}
	for _, a := range alerts {
		if !slices.ContainsFunc(in.causes.alerts, func(known foundAlert) bool { return known.ID == a.ID }) {
			in.causes.alerts = append(in.causes.alerts, foundAlert{a, rule})
		}
	}
}

// matched notes a list on which a rule has found a value.
func (in *policyInput) matched(list string) {
	if in.causes != nil && !slices.Contains(in.causes.lists, list) {
		in.causes.lists = append(in.causes.lists, list)
	}
}

// approvable reports whether approvals may lift the objection.
func (o *objection) approvable() bool { return o.rule.approvals > 0 && o.err == nil }

// outcome is the policy's verdict: the first objection that is not approved denies.
func (in *policyInput) outcome(objections []*objection) Outcome {
	var outcome Outcome
	switch first := slices.IndexFunc(objections, func(o *objection) bool { return !o.approved }); {
	case len(in.policy.enforced) == 0:
		return allow(byDefault)
	case len(objections) == 0:
		return allow(byPolicy)
	case first < 0:
		outcome = allow(byApproval)
	case objections[first].holds:
		outcome = deny(byRule+objections[first].rule.name, objections[first].rule.message(in.language))
	default:
		outcome = failure("rule %s: %v", objections[first].rule.name, objections[first].err)
	}
	for _, o := range objections {
		outcome.Rules = append(outcome.Rules, o.describe(in.language))
	}
	outcome.KnownHolder = new(in.knownHolder(objections))
	return outcome
}

// knownHolder reports whether the subject held the account before the alerts. An
// impostor can raise a burst after his own verification just by asking again, so
// a denial that stands without bursts must give the same answer without them.
func (in *policyInput) knownHolder(objections []*objection) bool {
	var all, others []detect.AlertRef
	onlyBursts := true
	for _, o := range objections {
		onlyBursts = onlyBursts && o.onlyBursts
		for _, a := range o.alerts {
			if all = append(all, a.AlertRef); a.rule != burstRule {
				others = append(others, a.AlertRef)
			}
		}
	}
	return detect.KnownHolder(in.who, all, in.event.Now) && (onlyBursts || detect.KnownHolder(in.who, others, in.event.Now))
}

func (o *objection) describe(language string) HeldRule {
	held := HeldRule{
		Rule: o.rule.name, Message: truncate.Bytes(o.rule.message(language), maxRuleMessage),
		Lists: o.lists, Approvals: o.rule.approvals, Approved: o.approved,
	}
	for _, a := range o.alerts[:min(len(o.alerts), maxNamedAlerts)] {
		held.Alerts = append(held.Alerts, a.ID)
	}
	if o.err != nil {
		held.Failure = o.err.Error()
	}
	return held
}
