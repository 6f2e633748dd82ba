package console

import (
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"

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
}

func (c *Console) showRule(v *visit) error { return c.renderRule(v, newForm(nil)) }

func (c *Console) renderRule(v *visit, f *form) error {
	rows, err := c.ruleRows(v)
	if err != nil {
		return err
	}
	row := ruleRow{Rule: settings.Rule{Severity: "medium"}, On: true}
	if name := v.r.PathValue("name"); name != "" {
		i := slices.IndexFunc(rows, func(r ruleRow) bool { return r.Name == name })
		if i < 0 {
			return problem.NotFound("this rule does not exist; it may have been removed")
		}
		row = rows[i]
	}
	f.fill(url.Values{
		"enabled": {onText(row.On)}, "threshold": {numberText(row.Threshold)}, "window": {durationText(row.Window)},
		"severity": {row.Severity}, "except": {strings.Join(row.Except, "\n")},
		"when": {row.When}, "key": {row.Key}, "distinct": {row.Distinct}, "summary": {row.Summary},
	})
	return c.render(v, "rule", f.status(), rulePage{Rule: row, Form: f, Severities: wordedOptions(rule.Severities()...)})
}

func readRule(f *form, name string) (settings.Rule, error) {
	in := f.reader()
	r := settings.Rule{
		Name: name, Enabled: new(in.on("enabled")), Threshold: in.whole("threshold"), Window: in.duration("window"),
		Severity: in.text("severity"), Except: in.lines("except"),
		When: in.text("when"), Key: in.text("key"), Distinct: in.text("distinct"), Summary: in.text("summary"),
	}
	if b := builtIn(name); b != nil && b.ID == rule.SourceSilent && *r.Enabled && r.Window == 0 {
		in.fail("window", `say how long the silence may last, such as "1h"`)
	}
	return r, in.err
}

// saveRule adds or replaces one rule, and leaves the others as they are by then.
func (c *Console) saveRule(v *visit) error {
	f, edited := newForm(v.r.PostForm), v.r.PathValue("name")
	r, err := readRule(f, cmp.Or(edited, f.text("name")))
	if err == nil {
		err = c.admin.EditEnvironment(v.ctx, v.caller, v.env.ID, func(env *settings.Environment) error {
			switch i := slices.IndexFunc(env.Rules, func(other settings.Rule) bool { return other.Name == r.Name }); {
			case edited == "" && slices.Contains(rule.Names(env), r.Name):
				return problem.Invalid("name", "a rule of this name exists; choose another, or edit that one")
			case i < 0:
				env.Rules = append(env.Rules, r)
			default:
				if !f.values.Has("summary") { // a built-in rule's form has none
					r.Summary = env.Rules[i].Summary
				}
				env.Rules[i] = r
			}
			return nil
		})
	}
	if f.refuseItem(err) {
		return c.renderRule(v, f)
	}
	return v.conclude(err, v.env.Path("rules"), "The rule is saved.")
}

// removeRule removes a custom rule, or the tuning of a built-in one.
func (c *Console) removeRule(v *visit) error {
	name := v.r.PathValue("name")
	err := c.admin.EditEnvironment(v.ctx, v.caller, v.env.ID, func(env *settings.Environment) error {
		env.Rules = slices.DeleteFunc(env.Rules, func(r settings.Rule) bool { return r.Name == name })
		return nil
	})
	if f := newForm(nil); f.refuse(err) {
		return c.renderRule(v, f)
	}
	if builtIn(name) != nil {
		return v.conclude(err, v.env.Path("rules"), "The rule has its defaults again.")
	}
	return v.conclude(err, v.env.Path("rules"), "The rule is removed.")
}
