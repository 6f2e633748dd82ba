package recovery_test

import (
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func TestADecisionNamesEveryRuleThatHeldWithItsCauses(t *testing.T) {
	t.Parallel()
	for _, storage := range []settings.Profile{settings.Full, settings.Minimal} {
		policy := rules(
			denyIf("quiet", "false"), liftable("fraud", hadFraud, 2), shadow("watch", "true"),
			denyIf("listed", `listed("board", event.external_id) || listed("leavers", event.external_id) || listed("staff", event.external_id)`),
		)
		policy.Rules[1].Message = map[string]string{"en": "Please call."}
		policy.Lists = map[string][]string{"board": {"ines@example.com"}, "leavers": {"omar@example.com"}, "staff": {"ines@example.com"}}
		n := start(t, settings.Environment{Policy: policy, StoragePrivacy: storage})
		n.post(fraudOn("f1", "ines"))
		got := n.review(n.denied("policy:fraud", about("ines")))

		// Only now is the alert raised, under the id that the decision gave.
		n.run(n.detect.Run)
		n.awaitEvents(event.TypeAlert, func(alerts []*event.Event) bool { return len(alerts) > 0 })
		alerts := n.stored(event.TypeAlert)
		want := []recovery.HeldRule{
			{Rule: "fraud", Message: "Please call.", Alerts: []string{alerts[0].ID}, Lists: []string{}, Approvals: 2},
			{Rule: "listed", Message: neutral, Alerts: []string{}, Lists: []string{"board", "staff"}},
		}
		if !reflect.DeepEqual(got.Rules, want) || got.Subject != "subject-ines" || got.Action != "password-reset" {
			t.Errorf("%s: got %+v, want the rules %+v", storage, got, want)
		}
	}
}

func TestOnlyWhoHeldTheAccountBeforeTheAlertIsAKnownHolder(t *testing.T) {
	t.Parallel()
	n := start(t, needing(1))
	n.post(sharedBy("owner", "ines"), fraudOn("f1", "ines"), sharedBy("impostor", "ines"))
	for subject, want := range map[string]bool{"owner": true, "impostor": false, "stranger": false} {
		if got := n.review(n.denied("policy:fraud", question(subject, "ines@example.com"))); got.KnownHolder != want {
			t.Errorf("%s: known_holder is %v", subject, got.KnownHolder)
		}
	}
}

func TestAskingAgainMakesNobodyAKnownHolder(t *testing.T) {
	t.Parallel()
	const newDevice = "verification.new_device"
	for _, policy := range []settings.Policy{
		rules(denyIf("new", newDevice), denyIf("burst", hadBurst)),
		rules(denyIf("new", newDevice+" || "+hadBurst)),
	} {
		n := start(t, settings.Environment{Policy: policy})
		n.post(sharedAgo(9*days, "ines", "a", "hers", "Portugal"), sharedAgo(time.Hour, "impostor", "a", "his", "Chile"))
		var last recovery.Review
		for attempt := range 4 {
			if last = n.review(n.denied("policy:new", question("impostor", "a"))); last.KnownHolder {
				t.Errorf("at attempt %d the impostor is a known holder", attempt+1)
			}
		}
		if len(last.Rules[len(last.Rules)-1].Alerts) == 0 {
			t.Error("asking raised no burst")
		}
	}

	// A denial that rests on the burst alone goes by it.
	n := start(t, settings.Environment{Policy: rules(denyIf("burst", hadBurst))})
	n.post(sharedAgo(time.Hour, "ines", "a", "hers", "Portugal"))
	for range 3 {
		n.want("policy", question("impostor", "a"))
	}
	if !n.review(n.denied("policy:burst", question("ines", "a"))).KnownHolder {
		t.Error("who held the account before the burst is no known holder")
	}
}

func TestANameThatIsNoStringDenies(t *testing.T) {
	t.Parallel()
	n := start(t, needing(1))
	n.post(fraud("f1", `"external_ids":["4711"]`))
	for _, members := range []string{`"subject":"s","external_id":4711`, `"subject":["s"]`} {
		n.want("failure", `{"event_type":"recover",`+members+`}`)
		if f := n.lastDecision().Failure; !strings.Contains(f, "is not a string") {
			t.Errorf("recorded %q", f)
		}
	}
	n.want("policy", `{"event_type":"recover","subject":"s","external_id":null}`)
}

func TestARuleNeedsAtMostTwoApprovals(t *testing.T) {
	t.Parallel()
	for _, approvals := range []int{-1, 3} {
		if err := recovery.Check(new(needing(approvals))); err == nil || !strings.Contains(err.Error(), "rules[0].approvals") {
			t.Errorf("%d: got %v", approvals, err)
		}
	}
}
