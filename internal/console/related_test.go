package console_test

import (
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// attempt is somebody's fraud on a person's account, which has no subject.
func attempt(name string) string {
	return strings.NewReplacer("request-"+name, "attempt", `"mobile":{"remote_address":"198.51.100.24"}`,
		`"mobile":{"remote_address":"203.0.113.9"},"browser":{"remote_address":"2001:db8::9"}`).Replace(fraud(name))
}

func TestEverythingLeadsToEverythingElse(t *testing.T) {
	t.Parallel()
	s := newSite(t, onEitherStore(t))
	s.addWebhook(receiver("siem", "alert"))
	s.edit(func(env *settings.Environment) { env.Policy.Rules = []settings.PolicyRule{denyFraud} })
	s.publish(append(verified("ines"), attempt("ines"))...)
	id := s.awaitAlert("attempt").ID
	s.publish(question("ines"))
	v := s.signIn(s.newKey("Reader", settings.User, "live").Key)

	alert := v.get(live + "/alerts/" + id).says("Account holder subject-ines")
	holder := alert.follow("subject-ines").says("Verified", "Rejected as fraud", "Recovery denied")
	holder.follow("Fraud rejection").isAt(alert.url.Path)
	alert.follow("Rejected as fraud").says("Account holder subject-ines", "Led to").follow("Fraud rejection").isAt(alert.url.Path)
	alert.follow("attempt").says("Account holder subject-ines")
	alert.follow("siem").follow("alert").says("Fraud rejection")
	for _, name := range []string{"203.0.113.9", "2001:db8::9", "agent-7"} {
		activity := alert.follow(name).says("Timeline", "Rejected as fraud", "subject-ines")
		activity.follow("attempt").follow(name).isAt(activity.url.RequestURI())
		holder.follow(name).isAt(activity.url.RequestURI())
	}
	holder.follow("agent-7").follow("subject-ines").isAt(holder.url.RequestURI())
	holder.follow("Asked to recover").follow("Recovery denied").follow("subject-ines").isAt(holder.url.RequestURI())
	responder := s.signIn(s.newKey("Desk", settings.Responder, "live").Key)
	for _, reader := range []*visitor{v, responder} {
		reader.get(alert.url.Path).follow("Recovery denied").follow("Fraud rejection").isAt(alert.url.Path)
	}
	v.get(live + "/addresses/192.0.2.200").says("No event names it")
}

func TestAnImpostorWithASubjectAndTheHolderLeadToEachOther(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.publish(append(verified("ines"), strings.Replace(attempt("ines"), `"status"`, `"subject":"impostor","status"`, 1))...)
	s.owner().get(live + "/people?subject=impostor").says("Account holder subject-ines").
		follow("subject-ines").says("Others on this account").follow("attempt").says("Subjectimpostor")
}

func TestAskingToRecoverAnAccountMakesNobodyItsHolder(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.publish(fraud("omar"), question("omar"))
	s.owner().get(live + "/alerts/" + s.awaitAlert("request-omar").ID).says("Asked to recover the account subject-omar").lacks("Account holder")
}

func TestPeopleSaysWhyARoleFindsNobody(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.publish(verified("ines")...)
	s.signIn(s.newKey("Reader", settings.User, "live").Key).get(live+"/people").press("Find", "q", email("ines")).
		says("Your role cannot search by email").lacks("Nobody matches")
	s.owner().get(live+"/people").press("Find", "q", email("ines")).says("choose that under Find by")
}

func TestASharedAlertDoesNotCallOthersErased(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.edit(func(env *settings.Environment) { env.Rules = []settings.Rule{{Name: "shared_address", Threshold: 2}} })
	s.publish(append(verified("ines"), verified("omar")...)...)
	s.awaitAlert("request-omar")
	must(s.Admin.Erase(t.Context(), admin.Operator(), "live", admin.ErasureRequest{Target: person.Target{Subject: "subject-omar"}}))
	s.owner().get(live + "/people?subject=subject-ines").lacks("Erased").follow("Shared address").says("Somebody in this alert").lacks("This person was erased")
}
