package console_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// impostorsQuestion asks for Ines's account under another subject.
var impostorsQuestion = strings.Replace(question("ines"), "subject-ines", "subject-impostor", 1)

// lockedOut has an impostor fail as Ines, and both of them be denied, she last.
func lockedOut(t *testing.T, s *site, approvals int) {
	t.Helper()
	s.edit(func(env *settings.Environment) {
		env.Policy.Rules = []settings.PolicyRule{denyFraud}
		env.Policy.Rules[0].Approvals = approvals
	})
	s.publish(verified("ines")...)
	s.publish(strings.Replace(fraud("ines"), "request-ines", "request-impostor", 1), impostorsQuestion, question("ines"))
	s.awaitAlert("request-impostor")
}

// decidedBy asks a question, and returns what decided it.
func (s *site) decidedBy(question string) string {
	s.t.Helper()
	s.publish(question)
	return must(s.Admin.Decisions(s.t.Context(), admin.Operator(), "live", admin.DecisionQuery{})).Decisions[0].DecidedBy
}

func (s *site) responder(name string) *visitor {
	return s.signIn(s.newKey(name, settings.Responder, "live").Key)
}

func TestAResponderLetsTheOwnerInWithOnlyHerAddressInABrowser(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	lockedOut(t, s, 1)
	b := s.newTab()
	b.open("/signin")
	b.fill("key", s.newKey("Desk", settings.Responder, "live").Key)
	b.follow("Sign in")
	b.follow("Decisions")
	b.fill("q", email("ines"))
	b.follow("Filter")
	b.sees("Known holder", "Not a known holder", "Needs 1 approval")
	b.follow("Password reset")
	b.sees("Known holder.", "recent_fraud", "Fraud rejection")
	b.fill("reason", "Called back on the number in HR")
	b.follow("Approve")
	b.sees("try again within the hour", "Called back on the number in HR")

	equal(t, "the impostor's attempt", s.decidedBy(impostorsQuestion), "policy:recent_fraud")
	equal(t, "her next attempt", s.decidedBy(question("ines")), "approval")
	equal(t, "the one after", s.decidedBy(question("ines")), "policy:recent_fraud")
}

func TestADenialLeadsToItsCauseAndTakesTwoPeople(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	lockedOut(t, s, 2)
	search := live + "/decisions?email=" + email("ines")
	denial := s.responder("Ana").get(search).follow("Password reset")
	denial.follow("Fraud rejection").says("Rejected as fraud")
	denial.press("Approve").refused("reason", "", "missing")
	denial = denial.press("Approve", "reason", "Knows her manager").says("Somebody else must approve too", "Needs 1 approval", "Ana, ")
	denial.press("Approve", "reason", "Really").want(http.StatusConflict, "approved this already")

	denial = s.responder("Ben").get(search).follow("Password reset").press("Approve", "reason", "Saw her").says("next attempt passes")
	denial.press("Withdraw the approvals").says("Withdrawn", "Needs 2 approvals")
	equal(t, "her next attempt", s.decidedBy(question("ines")), "policy:recent_fraud")

	user := s.signIn(s.newKey("Reader", settings.User, "live").Key)
	user.get(live+"/decisions").lacks("Find by", "holder").follow("Password reset").lacks("Saw her", "Approve")
	user.get(search).want(http.StatusForbidden, "role responder")
}

func TestApprovingSomeoneWhoIsNoKnownHolderAsksFirst(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	lockedOut(t, s, 1)
	asked := s.responder("Ana").get(live+"/decisions?subject=subject-impostor").follow("Password reset").says("may be an impostor").
		press("Approve", "reason", "He was so nice").says("hands them the account")
	equal(t, "before the answer", s.decidedBy(impostorsQuestion), "policy:recent_fraud")
	asked.press("Approve anyway")
	equal(t, "after it", s.decidedBy(impostorsQuestion), "approval")
}

func TestAResponderBlocksAndOnlyAnAdminUnblocks(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.publish(verified("ines")...)
	desk := s.responder("Ana")
	form := desk.get(live + "/people?email=" + email("ines")).follow("Block this person")
	form.press("Block this person", "for", "soon", "reason", "Stolen").refused("for", "soon", "Not a duration")
	form.press("Block this person", "q", "", "reason", "Stolen").refused("q", "", "whom")
	form.press("Block this person", "reason", "Stolen").says("The person is blocked", "Stolen").lacks("Unblock")
	equal(t, "her attempt", s.decidedBy(question("ines")), "block")
	desk.get(live+"/blocks").press("Block this person", "q", email("omar"), "for", "2d", "reason", "Left").says("tok_").lacks(email("omar"))

	s.owner().get(live + "/blocks").follow("Show personal data").says(email("omar")).press("Remove the block").press("Remove the block").says("Nobody is blocked")
	equal(t, "her next", s.decidedBy(question("ines")), "default")
}

func TestThePolicyEditorKeepsAndSetsApprovals(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	lockedOut(t, s, 1)
	s.owner().get(live+"/policy").press("Save", "rules[0].english", "Please call.")
	equal(t, "after another edit", s.stored().Policy.Rules[0].Approvals, 1)
	s.owner().get(live+"/policy").press("Save", "rules[0].approvals", "2").press("Save the policy")
	equal(t, "after its own", s.stored().Policy.Rules[0].Approvals, 2)
}
