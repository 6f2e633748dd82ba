package console

import (
	"cmp"
	"net/http"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// ruleRow is a rule with its defaults filled in.
type ruleRow struct {
	settings.Rule
	On bool
	// BuiltIn is the rule before tuning; nil for a custom one.
	BuiltIn *rule.BuiltIn
}

func builtIn(name string) *rule.BuiltIn {
	for _, b := range rule.BuiltIns() {
		if b.Name == name {
			return &b
		}
	}
	return nil
}

func (c *Console) ruleRows(v *visit) ([]ruleRow, error) {
	rules, err := c.admin.Rules(v.ctx, v.caller, v.env.ID)
	rows := make([]ruleRow, len(rules))
	for i, r := range rules {
		rows[i] = ruleRow{Rule: r, On: *r.Enabled, BuiltIn: builtIn(r.Name)}
	}
	return rows, err
}

func (c *Console) showRules(v *visit) error {
	rows, err := c.ruleRows(v)
	if err != nil {
		return err
	}
	return c.render(v, "rules", http.StatusOK, rows)
}

type rulePage struct {
	// Rule has no name while it is being added.
	Rule       ruleRow
	Form       *form
	Severities []option
	Trial      *ruleTrial
}

func (c *Console) showRule(v *visit) error { return c.renderRule(v, v.form(), nil) }

func (c *Console) renderRule(v *visit, f *form, trial *ruleTrial) error {
	rows, err := c.ruleRows(v)
	if err != nil {
		return err
	}
	row := ruleRow{Rule: blankRule(), On: true}
	if name := v.r.PathValue("name"); name != "" {
		i := slices.IndexFunc(rows, func(r ruleRow) bool { return r.Name == name })
		if i < 0 {
			return errNoRule
		}
		row = rows[i]
	}
	f.show(ruleBindings(&row.Rule))
	return c.render(v, "rule", f.status(), rulePage{Rule: row, Form: f, Severities: wordedOptions(rule.Severities()...), Trial: trial})
}

var errNoRule = problem.NotFound("this rule does not exist; it may have been removed")

func blankRule() settings.Rule { return settings.Rule{Enabled: new(true), Severity: "medium"} }

func ruleBindings(r *settings.Rule) bindings {
	r.Enabled = new(*r.Enabled) // a built-in rule may share it
	return bindings{
		"enabled":   bindSwitch(r.Enabled),
		"threshold": bindWhole(&r.Threshold),
		"window":    bindDuration(&r.Window),
		"severity":  bindText(&r.Severity),
		"except":    bindLines(&r.Except),
		"when":      bindText(&r.When),
		"key":       bindText(&r.Key),
		"distinct":  bindText(&r.Distinct),
		"summary":   bindText(&r.Summary),
	}
}

// putRule writes the form into the rule of a name, or into a new one if the
// name is empty. It leaves the other rules as they are by then.
func putRule(f *form, env *settings.Environment, name string) error {
	r, effective := blankRule(), rule.Effective(env)
	r.Name = cmp.Or(name, f.text("name"))
	named := func(other settings.Rule) bool { return other.Name == r.Name }
	switch i := slices.IndexFunc(effective, named); {
	case name == "" && i >= 0:
		return problem.Invalid("name", "a rule of this name exists; choose another, or edit that one")
	case i >= 0:
		r = effective[i]
	case name != "":
		return errNoRule
	}
	excepted := r.Except
	if err := f.save(ruleBindings(&r)); err != nil {
		return err
	}
	if err := checkEntries("except", r.Except, excepted); err != nil {
		return err
	}
	b := builtIn(r.Name)
	if b != nil && b.ID == rule.SourceSilent && *r.Enabled && r.Window == 0 {
		return problem.Invalid("window", `say how long the silence may last, such as "1h"`)
	}
	i := slices.IndexFunc(env.Rules, named)
	if i < 0 {
		i, env.Rules = len(env.Rules), append(env.Rules, settings.Rule{})
	}
	if b != nil { // its form has no summary, and the default must not become a tuning
		r.Summary = env.Rules[i].Summary
	}
	env.Rules[i] = r
	return nil
}

func (c *Console) saveRule(v *visit) error {
	f := v.form()
	err := c.editEnvironment(v, "Save this rule?", "Save the rule", func(env *settings.Environment) error {
		return putRule(f, env, v.r.PathValue("name"))
	})
	if f.refuseItem(err) {
		return c.renderRule(v, f, nil)
	}
	return v.conclude(err, v.env.Path("rules"), "The rule is saved.")
}

// removeRule removes a custom rule, or the tuning of a built-in one.
func (c *Console) removeRule(v *visit) error {
	name := v.r.PathValue("name")
	err := c.editEnvironment(v, "Change what the policy sees?", "Go on", func(env *settings.Environment) error {
		env.Rules = slices.DeleteFunc(env.Rules, func(r settings.Rule) bool { return r.Name == name })
		return nil
	})
	if f := newForm(nil); f.refuse(err) {
		return c.renderRule(v, f, nil)
	}
	if builtIn(name) != nil {
		return v.conclude(err, v.env.Path("rules"), "The rule has its defaults again.")
	}
	return v.conclude(err, v.env.Path("rules"), "The rule is removed.")
}
