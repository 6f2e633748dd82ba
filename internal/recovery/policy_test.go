package recovery_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// endless is within the length limit, and far past the cost limit.
var endless = strings.Repeat("[0,1,2,3,4,5,6,7,8,9].exists(x, ", 9) + "event.subject == ''" + strings.Repeat(")", 9)

func TestCheckNamesTheMistake(t *testing.T) {
	t.Parallel()
	for want, policy := range map[string]settings.Policy{
		"rules[1].deny_if: line 2, column 17":     rules(denyIf("a", "true"), denyIf("b", "true &&\nevent.action == == 1")),
		"rules[0].deny_if: line 1, column 1":      rules(shadow("a", "'text'")),
		`no detection rule named "fraud"`:         rules(denyIf("a", "alerts('fraud', duration('1h')) > 0")),
		`no list named "vips"`:                    rules(denyIf("a", "listed('vips', event.subject)")),
		"rules[0].name: give the rule a name":     rules(denyIf(" ", "true")),
		`rules[1].name: "a" is used twice`:        rules(denyIf("a", "true"), shadow("a", "true")),
		`rules[0].mode: "dry" is not a mode`:      rules(settings.PolicyRule{Name: "a", DenyIf: "true", Mode: "dry"}),
		`rules[0].message: "German" is not a lan`: rules(settings.PolicyRule{Name: "a", DenyIf: "true", Message: map[string]string{"German": "Nein"}}),
	} {
		err := recovery.Check(&settings.Environment{Policy: policy})
		if p, ok := problem.From(err); !ok || p.Status != 400 || !strings.Contains(p.Error(), want) {
			t.Errorf("got %v, want a 400 with %q", err, want)
		}
	}
}

func TestTheQuestionAndItsDecisionAreStored(t *testing.T) {
	t.Parallel()
	n := start(t, settings.Environment{})
	got := n.ask(about("ines"))
	questions, stored := n.stored(event.TypeRecover), n.lastDecision()
	if len(questions) != 1 || string(questions[0].Body) != about("ines") || questions[0].Via != event.ViaHooks {
		t.Fatalf("stored the questions %+v", questions)
	}
	if !got.Allowed || stored.Decision != got || stored.Question != questions[0].ID || string(stored.Recover) != about("ines") {
		t.Errorf("answered %+v and stored %+v", got, stored)
	}
	if via := n.stored(event.TypeDecision)[0].Via; via != event.ViaLanyard {
		t.Errorf("the decision came via %s", via)
	}
}

func TestAQuestionAtTheLimitsIsDecidedAndCounts(t *testing.T) {
	t.Parallel()
	n := start(t, settings.Environment{Policy: example(t, "too-many-recoveries")})
	open := strings.TrimSuffix(about("ines"), "}") + `,"pad":`
	n.want("policy", open+strings.Repeat("[", event.MaxDepth-1)+strings.Repeat("]", event.MaxDepth-1)+"}")
	n.want("policy", open+`"`+strings.Repeat("x", event.MaxSize-len(open)-3)+`"}`)
	for _, ev := range n.stored(event.TypeDecision) {
		if fields, err := event.Scan(ev.Body); err != nil || fields.Subject != "subject-ines" {
			t.Errorf("a decision has the subject %q: %v", fields.Subject, err)
		}
	}
	n.want("policy:too_many_recoveries", about("ines"))
}

func TestTheMessageFollowsTheLanguage(t *testing.T) {
	t.Parallel()
	r := denyIf("translated", "event.action == 'a'")
	r.Message = map[string]string{"en": "No.", "de": "Nein.", "de-CH": "Nei.", "fr": ""}
	n := start(t, settings.Environment{Policy: rules(r, denyIf("silent", "true"))})
	for language, want := range map[string]string{
		"de": "Nein.", "de-AT": "Nein.", "DE_ch": "Nei.", "de-CH-1996": "Nei.", "den": "No.", "fr": "No.", "": "No.", "-": "No.",
	} {
		if got := n.ask(fmt.Sprintf(`{"event_type":"recover","action":"a","language":%q}`, language)); got.DenyMessage != want {
			t.Errorf("in %q got %q, want %q", language, got.DenyMessage, want)
		}
	}
	if got := n.ask(about("ines")); got.DenyMessage != neutral || got.DecidedBy != "policy:silent" {
		t.Errorf("a rule without a message gave %+v", got)
	}
}

func TestARuleThatFailsDeniesAsAFailure(t *testing.T) {
	t.Parallel()
	n := start(t, settings.Environment{})
	for condition, cause := range map[string]string{
		"event.department == 'hr'":                     "lacks a field",
		"int(event.external_id) > 0":                   "not in the form",
		"event.external_id":                            "true or false",
		"alerts(event.external_id, duration('1h'))> 0": "no detection rule",
		"listed(event.external_id, 'x')":               "no list",
		endless:                                        "ran too long",
	} {
		n.configure(settings.Environment{Policy: rules(denyIf("broken", condition))})
		if got := n.ask(about("ines")); got.DenyMessage != neutral || got.DecidedBy != "failure" {
			t.Errorf("%s: got %+v", condition, got)
		}
		if f := n.lastDecision().Failure; !strings.HasPrefix(f, "rule broken: ") || !strings.Contains(f, cause) || strings.Contains(f, "ines") {
			t.Errorf("%s: recorded %q, want the rule and %q, and no value", condition, f, cause)
		}
	}
}

func TestTheDeadlineStopsARule(t *testing.T) {
	t.Parallel()
	n := start(t, settings.Environment{Policy: rules(denyIf("slow", endless)), RecoverDeadline: settings.Duration(5 * time.Millisecond)})
	n.want("failure", about("ines"))
	if f := n.lastDecision().Failure; !strings.Contains(f, "deadline") {
		t.Errorf("recorded %q, want the deadline as the cause", f)
	}
}

func TestShadowRulesOnlyRecord(t *testing.T) {
	t.Parallel()
	n := start(t, settings.Environment{Policy: rules(
		shadow("would", "true"), denyIf("real", "event.subject == 'subject-omar'"),
		shadow("would not", "false"), shadow("broken", "event.missing"), shadow("slow", endless),
	)})
	for name, by := range map[string]string{"ines": "policy", "omar": "policy:real"} {
		n.want(by, about(name))
		var got []string
		for _, r := range n.lastDecision().Shadow {
			got = append(got, fmt.Sprintf("%s: denies %t, failed %t", r.Rule, r.WouldDeny, r.Failure != ""))
		}
		want := []string{
			"would: denies true, failed false", "would not: denies false, failed false",
			"broken: denies true, failed true", "slow: denies true, failed true",
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Error(diff)
		}
	}
}

func TestExampleProtectedAccounts(t *testing.T) {
	t.Parallel()
	n := start(t, settings.Environment{Policy: example(t, "protected-accounts")})
	n.want("policy:protected_account", question("s", "ceo@example.com"))
	n.want("policy:protected_account", question("s", " CEO@Example.com"))
	n.want("policy", question("s", "ceo@example.com.au"))
	n.want("policy", question("s", ""))
	n.want("failure", `{"event_type":"recover"}`)
}

func TestExampleOutsideWorkingHours(t *testing.T) {
	t.Parallel()
	n := start(t, settings.Environment{Policy: example(t, "outside-working-hours")})
	for at, allowed := range map[string]bool{
		"2026-01-05T06:59:59Z": false, // a Monday in winter
		"2026-01-05T07:00:00Z": true,
		"2026-07-03T15:59:59Z": true, // a Friday in summer
		"2026-07-03T16:00:00Z": false,
		"2026-07-04T10:00:00Z": false,
		"2026-07-05T10:00:00Z": false,
	} {
		now, _ := time.Parse(time.RFC3339, at)
		got := n.try(recovery.Trial{Event: []byte(about("ines")), Now: now})
		if got.Allowed != allowed || got.Failure != "" {
			t.Errorf("at %s got %+v, want allowed to be %t", at, got.Outcome, allowed)
		}
	}
}
