package recovery_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

const (
	hadFraud = `alerts("fraud_rejection", duration("30d")) > 0`
	hadBurst = `alerts("recovery_burst", duration("1h")) > 0`
)

func liftable(name, condition string, approvals int) settings.PolicyRule {
	return settings.PolicyRule{Name: name, DenyIf: condition, Approvals: approvals}
}

func signIn(sub string) audit.Actor {
	return audit.Actor{Role: settings.Responder, Member: sub + "@desk.example", Issuer: "https://login.example", Sub: sub}
}

// key stores a responder's key with some changes, and returns its actor.
func (n *node) key(id string, changes ...func(*settings.Key)) audit.Actor {
	n.t.Helper()
	key := &settings.Key{ID: id, Hash: id, Role: settings.Responder, Envs: []string{"live"}, Enabled: true}
	for _, change := range changes {
		change(key)
	}
	if err := n.store.Update(n.t.Context(), func(tx *store.Tx) error { return tx.PutKey(key) }); err != nil {
		n.t.Fatal(err)
	}
	return audit.Actor{Role: settings.Responder, KeyID: id}
}

// defrauded returns a node on which an impostor has failed as Ines, and a way to
// move its clock.
func defrauded(t *testing.T, env settings.Environment) (n *node, wait func(time.Duration)) {
	t.Parallel()
	var ahead atomic.Int64
	cfg := storetest.Config(t)
	cfg.Now = func() time.Time { return time.Now().Add(time.Duration(ahead.Load())) }
	n = startOn(t, storetest.OpenAt(t, cfg))
	n.configure(env)
	n.post(fraudOn("f1", "ines"))
	return n, func(d time.Duration) { ahead.Add(int64(d)) }
}

func needing(approvals int) settings.Environment {
	return settings.Environment{Policy: rules(liftable("fraud", hadFraud, approvals))}
}

// fraudOn is an impostor's request for a made-up person's account.
func fraudOn(id, name string) string {
	return fraud(id, `"details":{"account":{"email":"`+name+`@example.com"}}`)
}

// denied asks a question that must be denied, and returns the decision's id.
func (n *node) denied(by, body string) string {
	n.t.Helper()
	got := n.ask(body)
	if got.Allowed || got.DecidedBy != by || got.ID == "" {
		n.t.Fatalf("got %+v, want it denied by %s", got, by)
	}
	return got.ID
}

func (n *node) approve(decision string, by ...audit.Actor) {
	n.t.Helper()
	for _, actor := range by {
		if _, err := n.Approve(n.t.Context(), n.env(), decision, actor, "Called back on the number in HR."); err != nil {
			n.t.Fatalf("approve: %v", err)
		}
	}
}

// cannotApprove expects a 409 that holds a text.
func (n *node) cannotApprove(decision string, by audit.Actor, text string) {
	n.t.Helper()
	_, err := n.Approve(n.t.Context(), n.env(), decision, by, "Please.")
	if p, ok := problem.From(err); !ok || p.Status != http.StatusConflict || !strings.Contains(p.Error(), text) {
		n.t.Errorf("got %v, want a 409 with %q", err, text)
	}
}

func (n *node) review(decision string) recovery.Review {
	n.t.Helper()
	if err := n.store.Sync(n.t.Context()); err != nil {
		n.t.Fatal(err)
	}
	r, err := n.Review(n.t.Context(), n.env(), decision)
	if err != nil {
		n.t.Fatal(err)
	}
	return r
}

func (n *node) wantStates(decision string, want ...recovery.ApprovalState) {
	n.t.Helper()
	var got []recovery.ApprovalState
	for _, a := range n.review(decision).Approvals {
		got = append(got, a.State)
	}
	if !slices.Equal(got, want) {
		n.t.Errorf("the approvals are %v, want %v", got, want)
	}
}

func TestAnApprovalIsGoodForOneAttempt(t *testing.T) {
	t.Parallel()
	for _, storage := range []settings.Profile{settings.Full, settings.Pseudonymous, settings.Minimal} {
		t.Run(string(storage), func(t *testing.T) {
			env := needing(1)
			env.StoragePrivacy = storage
			n, _ := defrauded(t, env)
			earlier, denial := n.denied("policy:fraud", about("ines")), n.denied("policy:fraud", about("ines"))
			n.approve(denial, signIn("ana"))
			if r := n.review(denial); r.Missing != 0 || r.LiftUntil.IsZero() || r.Approvals[0].By != "ana@desk.example" || !strings.Contains(r.Approvals[0].Reason, "HR") {
				t.Errorf("after the approval: %+v", r)
			}
			n.want("approval", about("ines"))
			allowed := n.lastDecision()
			if !slices.Equal(allowed.Lifted, []string{denial, earlier}) || !allowed.Rules[0].Approved {
				t.Errorf("stored %+v", allowed.Outcome)
			}
			n.wantStates(allowed.ID, recovery.Spent)
			n.wantStates(denial, recovery.Spent)
			again := n.denied("policy:fraud", about("ines"))
			n.cannotApprove(denial, signIn("ben"), "spent")
			n.cannotApprove(allowed.ID, signIn("ben"), "was allowed")
			n.approve(again, signIn("ana"))
			n.want("approval", about("ines"))
		})
	}
}

func TestAnApprovalIsBoundToItsQuestion(t *testing.T) {
	n, _ := defrauded(t, settings.Environment{Policy: rules(liftable("always", "true", 1))})
	const format = `{"event_type":"recover","subject":%q,"external_id":%q,"directory":%q,"action":%q}`
	n.approve(n.denied("policy:always", fmt.Sprintf(format, "s", "ines@example.com", "d", "a")), signIn("ana"))
	for _, other := range [][]any{
		{"impostor", "ines@example.com", "d", "a"}, {"s", "omar@example.com", "d", "a"}, {"s", "", "d", "a"},
		{"s", "ines@example.com", "other", "a"}, {"s", "ines@example.com", "d", "other"}, {"s", "ines@example.com", "da", ""},
	} {
		n.want("policy:always", fmt.Sprintf(format, other...))
	}
	n.want("approval", fmt.Sprintf(format, "s", "Ines@Example.com", "d", "a"))
}

func TestAnApprovalIsBoundToADirectoryAndActionThatAreNoStrings(t *testing.T) {
	n, _ := defrauded(t, needing(1))
	const format = `{"event_type":"recover","subject":"s","external_id":"ines@example.com","directory":%d,"action":{"reset":%d}}`
	n.approve(n.denied("policy:fraud", fmt.Sprintf(format, 1, 1)), signIn("ana"))
	n.want("policy:fraud", fmt.Sprintf(format, 2, 1))
	n.want("policy:fraud", fmt.Sprintf(format, 1, 2))
	n.want("approval", fmt.Sprintf(format, 1, 1))
}

func TestWhatCannotBeApproved(t *testing.T) {
	n, wait := defrauded(t, needing(1))
	ana, fraudRule := signIn("ana"), liftable("fraud", hadFraud, 1)
	n.cannotApprove(n.denied("policy:fraud", question("", "ines@example.com")), ana, "no subject")
	old := n.denied("policy:fraud", about("ines"))
	n.cannotApprove(old, audit.Actor{Role: settings.Owner}, "a key or a sign-in")
	wait(settings.Day + time.Minute)
	n.cannotApprove(old, ana, "over a day old")

	for _, tc := range []struct {
		env      settings.Environment
		by, text string
	}{
		{needing(0), "policy:fraud", "fraud allows no approval"},
		{settings.Environment{Policy: rules(fraudRule, denyIf("final", "true"))}, "policy:fraud", "final allows no approval"},
		{settings.Environment{Policy: rules(fraudRule, liftable("broken", "event.absent == 1", 1))}, "policy:fraud", "broken failed"},
		{settings.Environment{Policy: rules(liftable("broken", "event.absent == 1", 1))}, "failure", "a failure"},
		{settings.Environment{Policy: rules(liftable("half", `true || alerts(event.action, duration("1h")) > 0`, 1))}, "policy:half", "half failed"},
		{settings.Environment{Webhooks: hooks(receive(t, "hr", reply(200, `{"deny_user_message":"No."}`)))}, "webhook:hr", "webhook"},
	} {
		n.configure(tc.env)
		denial := n.denied(tc.by, about("ines"))
		n.cannotApprove(denial, ana, tc.text)
		if r := n.review(denial); r.ApprovalsNeeded != 0 || !strings.Contains(r.Obstacle, tc.text) {
			t.Errorf("%s: reviewed as %+v", tc.text, r)
		}
	}
	n.configure(needing(1))
	n.block(person.Target{Subject: "subject-ines"}, 0)
	n.cannotApprove(n.denied("block", about("ines")), ana, "blocked")

	// Only a decision of Lanyard's own is one.
	n.post(`{"event_type":"decision","decided_by":"policy:fraud","approvals_needed":1,"recover":{"subject":"subject-ines"}}`)
	for _, id := range []string{n.lastDecision().ID, n.stored(event.TypeRecover)[0].ID, "absent"} {
		if _, err := n.Approve(t.Context(), n.env(), id, ana, "Please."); err == nil || !strings.Contains(err.Error(), "no decision") {
			t.Errorf("approving %s: %v", id, err)
		}
	}
}

func TestTwoApprovalsNeedTwoPeople(t *testing.T) {
	n, _ := defrauded(t, settings.Environment{Policy: rules(liftable("one", "true", 1), liftable("two", hadFraud, 2))})
	ana, key := signIn("ana"), n.key("k1")
	first := n.denied("policy:one", about("ines"))
	n.approve(first, ana)
	second := n.denied("policy:one", about("ines"))
	renamed := ana
	renamed.Member = "another.name@desk.example"
	for _, denial := range []string{first, second} {
		n.cannotApprove(denial, renamed, "already")
	}
	n.approve(second, key)
	if r := n.review(second); r.ApprovalsNeeded != 2 || r.Missing != 1 || len(r.Approvals) != 2 {
		t.Errorf("with a key and a sign-in: %+v", r)
	}
	third := n.denied("policy:one", about("ines"))

	namesake := ana
	namesake.Issuer = "https://other.example"
	n.approve(third, namesake)
	n.want("approval", about("ines"))
	n.wantStates(n.lastDecision().ID, recovery.Spent, recovery.Spent, recovery.Spent)

	n.approve(n.denied("policy:one", about("ines")), key, n.key("k2"))
	n.want("approval", about("ines"))
}

func TestApprovalsLapse(t *testing.T) {
	n, wait := defrauded(t, needing(2))
	denial := n.denied("policy:fraud", about("ines"))
	n.approve(denial, signIn("ana"))
	wait(23 * time.Hour)
	n.approve(denial, signIn("ben"))
	wait(59 * time.Minute)
	n.want("approval", about("ines"))

	denial = n.denied("policy:fraud", about("ines"))
	n.approve(denial, signIn("ana"), signIn("ben"))
	wait(61 * time.Minute)
	n.denied("policy:fraud", about("ines"))
	// A third does not revive the two.
	n.approve(denial, signIn("cem"))
	n.denied("policy:fraud", about("ines"))
	n.wantStates(denial, recovery.Expired, recovery.Expired, recovery.Pending)

	// Nor does one wait for its second longer than its denial can be approved.
	wait(settings.Day)
	n.approve(n.denied("policy:fraud", about("ines")), signIn("ana"))
	n.denied("policy:fraud", about("ines"))
}

func TestApprovalsAreWithdrawnThroughAnyDenialOfTheirBinding(t *testing.T) {
	n, _ := defrauded(t, needing(1))
	first, second := n.denied("policy:fraud", about("ines")), n.denied("policy:fraud", about("ines"))
	n.approve(first, signIn("ana"))
	if err := n.Withdraw(t.Context(), n.env(), second, signIn("ben")); err != nil {
		t.Fatal(err)
	}
	n.denied("policy:fraud", about("ines"))
	n.wantStates(first, recovery.Withdrawn)
	n.approve(first, signIn("ana"))
	n.want("approval", about("ines"))
}

func TestAnApprovalEndsWithItsKey(t *testing.T) {
	n, _ := defrauded(t, needing(1))
	for id, change := range map[string]func(*settings.Key){
		"disabled":        func(k *settings.Key) { k.Enabled = false },
		"enabled-again":   func(k *settings.Key) { k.Epoch++ },
		"demoted":         func(k *settings.Key) { k.Role = settings.User },
		"out-of-reach":    func(k *settings.Key) { k.Envs = []string{"staging"} },
		"limited-to-list": func(k *settings.Key) { k.Lists = []string{"leavers"} },
	} {
		denial := n.denied("policy:fraud", about("ines"))
		n.approve(denial, n.key(id))
		n.key(id, change)
		if got := n.ask(about("ines")); got.Allowed {
			t.Errorf("the approval of a key that is %s still counts", id)
		}
		n.wantStates(denial, recovery.Void)
	}
}

func TestAWithdrawalOvertakesAQuestionInFlight(t *testing.T) {
	h, env := hold(t), needing(1)
	env.Webhooks = hooks(h.receiver)
	n, _ := defrauded(t, env)
	denial := n.denied("policy:fraud", about("ines"))
	n.approve(denial, signIn("ana"))
	decided := n.askLater("", about("ines"))
	await(t, h.arrived)
	if err := n.Withdraw(t.Context(), n.env(), denial, signIn("ben")); err != nil {
		t.Fatal(err)
	}
	close(h.release)
	if got := await(t, decided); got.Allowed || !strings.Contains(n.lastDecision().Failure, "withdrawn") {
		t.Errorf("got %+v", got)
	}
}

func TestNothingIsSpentWhileSomethingElseDenies(t *testing.T) {
	n, _ := defrauded(t, needing(1))
	denial := n.denied("policy:fraud", about("ines"))
	n.approve(denial, signIn("ana"))

	n.configure(settings.Environment{Policy: rules(liftable("fraud", hadFraud, 1), liftable("other", "true", 1))})
	n.denied("policy:other", about("ines"))
	env := needing(1)
	env.Webhooks = hooks(receive(t, "hr", reply(200, `{"deny_user_message":"No."}`)))
	n.configure(env)
	n.cannotApprove(n.denied("webhook:hr", about("ines")), signIn("ben"), "webhook")
	env.Webhooks = hooks(receive(t, "hr", reply(200, "")))
	n.configure(env)
	block := n.block(person.Target{Email: "ines@example.com"}, 0)
	n.denied("block", about("ines"))
	n.unblock(block)

	n.wantStates(denial, recovery.Pending)
	n.want("approval", about("ines"))
}

func TestAnApprovalCoversOnlyWhatItsDenialNames(t *testing.T) {
	const faraway = `{"event_type":"request","request":{"id":"far","subject":"subject-ines","status":"pending",` +
		`"mobile":{"remote_address":"192.0.2.1","remote_address_location":{"latitude":52,"longitude":13}},` +
		`"browser":{"remote_address":"192.0.2.2","remote_address_location":{"latitude":-33,"longitude":151}}}}`
	// The first cause hides the others from an evaluation that stops at it.
	policy := func(approvals int, leavers ...string) settings.Environment {
		p := rules(liftable("any", hadFraud+` || alerts("distant_devices", duration("1h")) > 0 || listed("leavers", event.external_id)`, approvals))
		p.Lists = map[string][]string{"leavers": leavers}
		return settings.Environment{Policy: p}
	}
	n, _ := defrauded(t, policy(1))
	ana := signIn("ana")
	n.approve(n.denied("policy:any", about("ines")), ana)
	n.post(faraway)
	n.approve(n.denied("policy:any", about("ines")), ana)
	n.configure(policy(1, "ines@example.com"))
	denial := n.denied("policy:any", about("ines"))
	if r := n.review(denial).Rules[0]; len(r.Alerts) != 2 || !slices.Equal(r.Lists, []string{"leavers"}) {
		t.Errorf("the denial names %+v", r)
	}
	n.approve(denial, ana)

	// The policy of the day counts too, if it has become stricter.
	for _, approvals := range []int{0, 2} {
		n.configure(policy(approvals, "ines@example.com"))
		n.denied("policy:any", about("ines"))
	}
	n.configure(settings.Environment{Policy: rules(liftable("any", "true", 1))})
	n.denied("policy:any", about("ines"))
	n.configure(policy(1, "ines@example.com"))
	n.want("approval", about("ines"))
}

func TestTheBurstOfOwnRetriesIsCovered(t *testing.T) {
	t.Parallel()
	fraudRule := liftable("fraud", hadFraud, 1)
	for name, tc := range map[string]struct {
		policy  settings.Policy
		retries string
		want    string
	}{
		"behind the same rule":    {rules(liftable("fraud", hadFraud+" || "+hadBurst, 1)), about("ines"), "approval"},
		"behind another":          {rules(fraudRule, liftable("burst", hadBurst, 1)), about("ines"), "approval"},
		"that allows no approval": {rules(fraudRule, denyIf("burst", hadBurst)), about("ines"), "policy:burst"},
		"that needs two":          {rules(fraudRule, liftable("burst", hadBurst, 2)), about("ines"), "policy:burst"},
		"an impostor's":           {rules(liftable("fraud", hadFraud+" || "+hadBurst, 1)), question("impostor", "ines@example.com"), "policy:fraud"},
	} {
		t.Run(name, func(t *testing.T) {
			n, _ := defrauded(t, settings.Environment{Policy: tc.policy})
			denial := n.denied("policy:fraud", about("ines"))
			for range 3 {
				n.ask(tc.retries)
			}
			n.approve(denial, signIn("ana"))
			n.want(tc.want, about("ines"))
		})
	}
}

func TestOnlyANewFraudVoidsAnApproval(t *testing.T) {
	// No rule reads alerts, and none is raised: the fraud itself does it.
	n, _ := defrauded(t, settings.Environment{
		Policy: rules(liftable("always", "true", 1)), Rules: []settings.Rule{{Name: "fraud_rejection", Enabled: new(false)}},
	})
	n.approve(n.denied("policy:always", about("ines")), signIn("ana"))
	n.post(fraudOn("f1", "ines"), strings.Replace(fraudOn("f1", "ines"), `"status"`, `"progress":"later","status"`, 1), fraudOn("f2", "omar"))
	n.want("approval", about("ines"))

	denial := n.denied("policy:always", about("ines"))
	n.approve(denial, signIn("ana"))
	n.post(fraudOn("f3", "ines"))
	n.denied("policy:always", about("ines"))
	n.approve(denial, signIn("ben"))
	newer := n.denied("policy:always", about("ines"))
	n.wantStates(denial, recovery.Void, recovery.Void)
	if !n.review(denial).NewFraud || n.review(newer).NewFraud {
		t.Error("the fraud is newer than the first denial, and only than that")
	}
	n.approve(newer, signIn("ana"))
	n.want("approval", about("ines"))
}

func TestTwentyQuestionsOnTwoNodesSpendOneApprovalOnce(t *testing.T) {
	t.Parallel()
	nodes := startTwo(t, needing(1))
	nodes[0].post(fraudOn("f1", "ines"))
	nodes[0].approve(nodes[0].denied("policy:fraud", about("ines")), signIn("ana"))
	var allowed, denied atomic.Int64
	atOnce(20, func(i int) {
		switch nodes[i%2].ask(about("ines")).DecidedBy {
		case "approval":
			allowed.Add(1)
		case "policy:fraud":
			denied.Add(1)
		}
	})
	if allowed.Load() != 1 || denied.Load() != 19 {
		t.Errorf("%d were allowed and %d denied", allowed.Load(), denied.Load())
	}
}

func TestOneResponderAloneLiftsNothingThatNeedsMore(t *testing.T) {
	t.Parallel()
	for name, strict := range map[string]settings.PolicyRule{"two": liftable("strict", hadFraud, 2), "none": denyIf("strict", hadFraud)} {
		t.Run(name, func(t *testing.T) {
			n, wait := defrauded(t, settings.Environment{Policy: rules(liftable("lax", "true", 1), liftable("burst", hadBurst, 1))})
			// Some of the denials come from before the strict rule.
			denials := []string{n.denied("policy:lax", about("ines"))}
			n.configure(settings.Environment{Policy: rules(liftable("lax", "true", 1), liftable("burst", hadBurst, 1), strict)})
			// The responder has both a key and a sign-in.
			selves, random := []audit.Actor{signIn("ana"), n.key("ana")}, rand.New(rand.NewPCG(1, 2))
			approved := 0
			for range 120 {
				denial, self := denials[max(len(denials)-1-random.IntN(4), 0)], selves[random.IntN(2)]
				if random.IntN(4) == 0 {
					denial = denials[0]
				}
				switch random.IntN(8) {
				case 0:
					if err := n.Withdraw(t.Context(), n.env(), denial, self); err != nil {
						t.Fatal(err)
					}
				case 1:
					wait(time.Duration(random.IntN(90)) * time.Minute)
				case 2, 3, 4:
					if _, err := n.Approve(t.Context(), n.env(), denial, self, "Trust me."); err == nil {
						approved++
					}
				default:
					got := n.ask(about("ines"))
					if got.Allowed {
						t.Fatalf("got %+v", got)
					}
					denials = append(denials, got.ID)
				}
			}
			if approved == 0 {
				t.Error("no approval was ever taken, so nothing was tried")
			}
		})
	}
}

func TestAQuestionThatNobodyWaitsForEndsAndSpendsNothing(t *testing.T) {
	h, env := hold(t), needing(1)
	env.Webhooks = hooks(h.receiver)
	n, _ := defrauded(t, env)
	denial := n.denied("policy:fraud", about("ines"))
	n.approve(denial, signIn("ana"))
	ctx, leave := context.WithCancel(t.Context())
	go func() {
		<-h.arrived
		leave()
	}()
	if got, err := n.hook(ctx, "", about("ines")); err != nil || got.Allowed || !strings.Contains(n.lastDecision().Failure, "caller left") {
		t.Errorf("got %+v, %v", got, err)
	}
	n.wantStates(denial, recovery.Pending)
}
