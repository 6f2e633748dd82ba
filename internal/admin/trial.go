package admin

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/admin/lint"
	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/expr"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/warning"
)

// maxTrialAlerts is the number of each rule's alerts that a RuleReport shows.
const maxTrialAlerts = 100

// RuleTrial asks which alerts some rules would have raised.
type RuleTrial struct {
	Rules []settings.Rule `json:"rules" doc:"A draft of all tunings and custom rules. The built-in rules that it leaves out run untuned."`
	Start time.Time       `json:"start,omitzero" doc:"The start of the history. Default: all of it."`
}

// RuleReport is the result of a RuleTrial.
type RuleReport struct {
	Events   int               `json:"events" doc:"The events that were tried."`
	Skipped  int               `json:"skipped" doc:"Events that were not, because retention or an erasure has reduced them."`
	Rules    []RuleResult      `json:"rules" doc:"Every enabled rule that reads events."`
	Alerts   []jsontext.Value  `json:"alerts" doc:"The newest 100 alerts of each rule, pseudonymous and oldest first."`
	Warnings []warning.Warning `json:"warnings" doc:"Those of the draft, and of its failures on the history."`
	Reduced  bool              `json:"reduced,omitzero" doc:"Storage privacy keeps fields out of the history, which the built-in rules read on arrival. They may raise more than this says."`
}

// RuleResult is what one rule made of the history.
type RuleResult struct {
	Rule   string `json:"rule"`
	Alerts int    `json:"alerts"`
	Failed int    `json:"failed" doc:"The events on which one of its expressions failed."`
}

// TestRules runs draft detection rules over the stored history, and stores nothing.
func (s *Service) TestRules(ctx context.Context, c Caller, id string, trial RuleTrial) (report *RuleReport, err error) {
	stored, err := s.open(ctx, c, settings.Admin, id)
	if err != nil {
		return nil, err
	}
	if trial.Rules == nil {
		return nil, problem.Invalid("rules", "is missing; give the draft, or [] for the built-in rules")
	}
	env := stored.Clone()
	env.Rules = trial.Rules
	if err := cmp.Or(rule.Check(env.Rules), lint.CheckListNames(env)); err != nil {
		return nil, err
	}
	// A trial takes a core and a cache of its own, so an environment has one at a time.
	lock, err := s.store.Lock(ctx, s.keys.Term("rule trial", id))
	if err != nil {
		return nil, err
	}
	defer lock.Release()
	run := newRuleRun(env, privacy.ForProfile(s.keys, id, settings.Pseudonymous))
	engine, err := detect.OpenOffline(ctx, env, run.alert)
	if err != nil {
		return nil, err
	}
	defer func() { err = cmp.Or(err, engine.Close()) }()
	engine.SetScope(expr.Scope{Env: id, Lists: s.store.Scope(env).Lists, Failed: run.failed})
	for ev, err := range s.store.Events(ctx, id, store.Query{Start: trial.Start, Oldest: true}) {
		if err == nil {
			err = run.add(ctx, engine, ev)
		}
		if err != nil {
			return nil, err
		}
	}
	if err := engine.Flush(ctx); err != nil {
		return nil, err
	}
	return &run.RuleReport, nil
}

// ruleRun fills in a report.
type ruleRun struct {
	RuleReport
	shown *privacy.Policy
	// raisedBy has the rule of each of the Alerts.
	raisedBy []string
}

func newRuleRun(env *settings.Environment, shown *privacy.Policy) *ruleRun {
	run := &ruleRun{shown: shown}
	run.Reduced = env.StoragePrivacy != settings.Full || len(env.StorageRegions) > 0
	for i, r := range rule.Effective(env) {
		if id := rule.ID(i + 1); *r.Enabled && id != rule.DestinationFailing && id != rule.SourceSilent {
			run.Rules = append(run.Rules, RuleResult{Rule: r.Name})
		}
	}
	run.Warnings = slices.DeleteFunc(lint.Environment(env), func(w warning.Warning) bool {
		return !strings.HasPrefix(w.Setting, "rules.") && w.Code != warning.RuleDisabled
	})
	return run
}

func (r *ruleRun) add(ctx context.Context, engine *detect.Offline, ev *event.Event) error {
	switch {
	case ev.Type == event.TypeAlert: // no rule reads one
		return nil
	case ev.Reduced != event.Whole:
		r.Skipped++
		return nil
	}
	err := engine.Add(ctx, detect.Input{ID: ev.ID, Body: ev.Body, ReceivedAt: ev.CountsAt(), Via: ev.Via})
	if _, unfit := problem.From(err); unfit { // tokens have grown it past the size of an event
		r.Skipped++
		return nil
	}
	r.Events++
	return err
}

func (r *ruleRun) result(name string) *RuleResult {
	return &r.Rules[slices.IndexFunc(r.Rules, func(result RuleResult) bool { return result.Rule == name })]
}

func (r *ruleRun) alert(body []byte) error {
	name := jsondoc.Of(body).Root().Get("rule").Text()
	result := r.result(name)
	if result.Alerts++; result.Alerts > maxTrialAlerts {
		oldest := slices.Index(r.raisedBy, name)
		r.Alerts, r.raisedBy = slices.Delete(r.Alerts, oldest, oldest+1), slices.Delete(r.raisedBy, oldest, oldest+1)
	}
	shown, _ := r.shown.Apply(body)
	r.Alerts, r.raisedBy = append(r.Alerts, shown), append(r.raisedBy, name)
	return nil
}

func (r *ruleRun) failed(setting string, err error) {
	result := r.result(setting[len("rules."):strings.LastIndexByte(setting, '.')])
	if result.Failed++; result.Failed == 1 {
		r.Warnings = append(r.Warnings, warning.New(warning.ExpressionFailing, setting, "failed on the history with: %v. Correct the expression", err))
	}
}
