package console_test

import (
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func TestAnAlertLeavesTheQueueOnceSomebodyHasIt(t *testing.T) {
	t.Parallel()
	const note = `<b>Omar</b> called back`
	s := newSite(t)
	s.publish(fraud("omar"))
	s.awaitAlert("request-omar")
	desk := s.signIn(s.newKey("Responder", settings.Responder, "live").Key)

	alert := desk.get(live + "/alerts").follow("Fraud rejection").lacks("Dismiss")
	alert.press("Acknowledge", "note", note).says("The alert is now acknowledged", note)
	desk.get(live+"/alerts").lacks("A verification was rejected").press("Filter", "status", "acknowledged").says("A verification was rejected")

	all := live + "/alerts?rule=fraud_rejection"
	s.signIn(s.newKey("User", settings.User, "live").Key).get(all).follow("Fraud rejection").says("A responder can change the status").lacks(note)
	s.owner().get(all).follow("Fraud rejection").press("Dismiss as false").says("an impostor too").press("Dismiss it").says("denies no recovery")
	desk.get(all).follow("Fraud rejection").lacks("Reopen", "Resolve")
}
