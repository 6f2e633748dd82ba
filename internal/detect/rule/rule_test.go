package rule_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func custom(change func(*settings.Rule)) settings.Rule {
	r := settings.Rule{Name: "custom", When: "true", Key: "event.subject", Threshold: 2, Window: settings.Duration(time.Hour)}
	change(&r)
	return r
}

func TestDefaultsAndTuning(t *testing.T) {
	t.Parallel()
	env := &settings.Environment{Rules: []settings.Rule{custom(func(*settings.Rule) {}), {Name: "shared_address", Threshold: 9}}}
	var got []string
	for _, r := range rule.Effective(env) {
		got = append(got, fmt.Sprintf("%s %t %d %s %s", r.Name, *r.Enabled, r.Threshold, r.Window, r.Severity))
	}
	want := []string{
		"fraud_rejection true 0 30d high",
		"repeated_rejections true 3 24h medium",
		"agent_request_rate true 21 10m high",
		"shared_address true 9 1h medium",
		"distant_devices true 500 30d medium",
		"fraud_address_reuse true 1 24h high",
		"sensitive_admin_change true 0 0s high",
		"recovery_burst true 3 1h high",
		"destination_failing true 5 1h medium",
		"source_silent false 0 0s medium",
		"custom true 2 1h medium",
	}
	if !slices.Equal(got, want) {
		t.Errorf("rules are\n%s", strings.Join(got, "\n"))
	}
	if err := rule.Check(rule.Effective(env)); err != nil {
		t.Errorf("what was read cannot be saved again: %v", err)
	}
	if got := rule.FailingAfter(env); got != 5*time.Minute {
		t.Errorf("a webhook is failing after %v", got)
	}
}

func TestACustomRuleKeepsItsCountsUnlessItsExpressionsChange(t *testing.T) {
	t.Parallel()
	id := func(change func(*settings.Rule)) rule.ID { return compile(t, custom(change)).Named("custom").ID }
	original := id(func(*settings.Rule) {})
	if id(func(r *settings.Rule) { r.Threshold, r.Window = 7, 7 }) != original || id(func(r *settings.Rule) { r.Distinct = "event.request" }) == original {
		t.Error("the id does not follow what the rule counts")
	}
}

func TestCheckNamesTheSettingAtFault(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		rule        settings.Rule
		field, says string
	}{
		{custom(func(r *settings.Rule) { r.When = "event.type ==" }), "when", "column 14"},
		{custom(func(r *settings.Rule) { r.When = `"text"` }), "when", "true or false"},
		{custom(func(r *settings.Rule) { r.When = `alerts("custom", duration("1h")) > 0` }), "when", "alerts"},
		{custom(func(r *settings.Rule) { r.Key = "evnt.subject" }), "key", "column 1"},
		{custom(func(r *settings.Rule) { r.Distinct = "(" }), "distinct", "column"},
		{custom(func(r *settings.Rule) { r.Key = "" }), "key", "counts for"},
		{custom(func(r *settings.Rule) { r.Threshold = 0 }), "threshold", "1 or more"},
		{custom(func(r *settings.Rule) { r.Threshold = -1 }), "threshold", "out of range"},
		{custom(func(r *settings.Rule) { r.Window = 0 }), "window", `"1h"`},
		{custom(func(r *settings.Rule) { r.Window = 1 }), "window", "too short"},
		{custom(func(r *settings.Rule) { r.Name = "<b>" }), "name", "letters"},
		{custom(func(r *settings.Rule) { r.Severity = "urgent" }), "severity", "critical"},
		{custom(func(r *settings.Rule) { r.Summary = strings.Repeat("é", 501) }), "summary", "500"},
		{settings.Rule{Name: "fraud_rejections"}, "when", "fraud_rejection,"},
		{settings.Rule{Name: "fraud_rejection", Threshold: 2}, "threshold", "counts nothing"},
		{settings.Rule{Name: "shared_address", When: "true"}, "name", "built in"},
		{settings.Rule{Name: "shared_address", Except: []string{"192.0.2.0/24", "192.0.2.0/33"}}, "except[1]", "no network"},
		{settings.Rule{Name: "shared_address", Except: []string{" "}}, "except[0]", "empty"},
		{settings.Rule{Name: "recovery_burst"}, "name", "twice"},
	} {
		err := rule.Check([]settings.Rule{{Name: "recovery_burst"}, c.rule})
		if refusal, ok := problem.From(err); !ok || refusal.Field != "rules[1]."+c.field || !strings.Contains(refusal.Message, c.says) {
			t.Errorf("%+v gives %v, want a refusal of %s that says %q", c.rule, err, c.field, c.says)
		}
	}
	if err := rule.Check(make([]settings.Rule, 101)); err == nil || !strings.Contains(err.Error(), "limit of 100") {
		t.Errorf("101 rules give %v", err)
	}
}
