package console

import (
	"cmp"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// ruleTrial is what the rule in a form would have made of the last 30 days.
type ruleTrial struct {
	*admin.RuleReport
	Result admin.RuleResult
	Newest []detect.Alert
	Notes  []string
}

func (c *Console) tryRule(v *visit) error {
	f := v.form()
	trial, err := c.runTrial(v, f)
	if err != nil && !f.refuseItem(err) {
		return err
	}
	return c.renderRule(v, f, trial)
}

// runTrial runs the form's rule alone, even if it is switched off.
func (c *Console) runTrial(v *visit, f *form) (*ruleTrial, error) {
	rules, err := c.admin.Rules(v.ctx, v.caller, v.env.ID)
	if err != nil {
		return nil, err
	}
	env, name := &settings.Environment{Rules: rules}, v.r.PathValue("name")
	if err := putRule(f, env, name); err != nil {
		return nil, err
	}
	name, rules = cmp.Or(name, f.text("name")), rule.Effective(env)
	for i := range rules {
		rules[i].Enabled = new(rules[i].Name == name)
	}
	report, err := c.admin.TestRules(v.ctx, v.caller, v.env.ID, admin.RuleTrial{Rules: rules, Start: c.now().Add(-30 * settings.Day)})
	if err != nil {
		return nil, err
	}
	trial := &ruleTrial{RuleReport: report}
	if len(report.Rules) > 0 {
		trial.Result = report.Rules[0]
	}
	for _, w := range report.Warnings {
		if strings.HasPrefix(w.Setting, "rules."+name+".") {
			trial.Notes = append(trial.Notes, sentence("in "+strings.TrimPrefix(w.Message, "rules."+name+".")))
		}
	}
	for _, body := range slices.Backward(report.Alerts[max(len(report.Alerts)-10, 0):]) {
		var alert detect.Alert
		if err := json.Unmarshal(body, &alert); err != nil {
			return nil, err
		}
		trial.Newest = append(trial.Newest, alert)
	}
	return trial, nil
}
