package recovery_test

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// try runs a trial and checks that it left the log alone.
func (n *node) try(trial recovery.Trial) *recovery.Report {
	n.t.Helper()
	before := n.store.Head("live")
	report, err := n.Test(n.t.Context(), n.env(), trial)
	if err != nil {
		n.t.Fatal(err)
	}
	if n.store.Head("live") != before {
		n.t.Error("the trial stored something")
	}
	return report
}

func TestADraftOnOneEvent(t *testing.T) {
	t.Parallel()
	r := receive(t, "hr", reply(500, ""))
	n := start(t, settings.Environment{Webhooks: hooks(r)})
	n.post(fraudBy("ines"))
	draft, ines := example(t, "recent-fraud"), []byte(about("ines"))
	for want, trial := range map[string]recovery.Trial{
		"default": {Event: ines},
		byFraud:   {Event: ines, Policy: &draft},
		"policy":  {Event: ines, Policy: &draft, Now: n.stored(event.TypeRequest)[0].ReceivedAt},
	} {
		if got := n.try(trial); got.DecidedBy != want || got.History != nil {
			t.Errorf("got %+v, want it decided by %s", got.Outcome, want)
		}
	}
	if r.asked.Load() != 0 || len(n.env().Policy.Rules) != 0 {
		t.Error("a trial asked a webhook or changed the policy")
	}

	for want, trial := range map[string]recovery.Trial{
		"policy.rules[0].deny_if: line 1": {Policy: new(rules(denyIf("a", "1 +")))},
		"event.event_type":                {Event: []byte(fraudBy("ines"))},
		"not a JSON object":               {Event: []byte("[]")},
	} {
		_, err := n.Test(t.Context(), n.env(), trial)
		if _, ok := problem.From(err); !ok || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want a refusal with %q", err, want)
		}
	}
}

func TestADraftOnTheHistory(t *testing.T) {
	t.Parallel()
	n := start(t, settings.Environment{Policy: example(t, "protected-accounts")})
	n.ask(about("ines")) // before her fraud, which must not count for it
	n.post(fraudBy("ines"))
	for _, name := range []string{"ines", "omar", "omar", "omar", "ceo"} {
		n.ask(about(name))
	}
	n.post(`{"event_type":"decision","allowed":true,"recover":` + about("ceo") + `}`)
	questions := n.stored(event.TypeRecover)

	draft := example(t, "recent-fraud", "too-many-recoveries")
	draft.Rules = append(draft.Rules, shadow("again", "recoveries(duration('1h')) > 0"))
	got := n.try(recovery.Trial{Policy: &draft}).History
	want := &recovery.History{
		Questions: 6, Denied: 2, NewlyDenied: 2, NewlyAllowed: 1,
		Rules: []recovery.RuleCount{
			{Rule: "recent_fraud", Denied: 1}, {Rule: "too_many_recoveries", Denied: 1}, {Rule: "again", Shadow: true, Denied: 3},
		},
	}
	if diff := cmp.Diff(want, got, cmpopts.IgnoreFields(recovery.History{}, "Denials")); diff != "" {
		t.Error(diff)
	}
	var denials []string
	for _, d := range got.Denials {
		denials = append(denials, d.EventID+" "+d.Subject+" "+d.DecidedBy)
	}
	if diff := cmp.Diff([]string{
		questions[4].ID + " subject-omar " + byLimit,
		questions[3].ID + " subject-omar policy",
		questions[1].ID + " subject-ines " + byFraud,
	}, denials); diff != "" {
		t.Error(diff)
	}

	// A later start tries fewer questions, and they keep their past.
	if got := n.try(recovery.Trial{Policy: &draft, Start: questions[4].ReceivedAt}).History; got.Questions != 2 || got.Denied != 1 {
		t.Errorf("from a start: %+v", got)
	}
	// The saved policy agrees with its own decisions.
	if got := n.try(recovery.Trial{}).History; got.Denied != 1 || got.NewlyDenied != 0 || got.NewlyAllowed != 0 {
		t.Errorf("the saved policy: %+v", got)
	}
}
