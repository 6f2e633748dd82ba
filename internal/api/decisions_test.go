package api_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

const (
	inesAccount = `"details":{"account":{"id":"id-ines","email":"ines@example.com"}}`
	inesShared  = `{"event_type":"request","request":{"id":"r1","subject":"owner","status":"shared",` + inesAccount +
		`,"properties":{"email":"ines@home.example","phone":"+12025550100"}}}`
	inesDefrauded = `{"event_type":"request","request":{"id":"r2","status":"rejected_fraud",` + inesAccount + `}}`
)

// afterFraud returns a node's owner and a responder, once an impostor has failed
// as Ines.
func afterFraud(t *testing.T) (owner, responder client) {
	t.Parallel()
	owner = start(t)
	owner.call("PUT "+live+"/policy", `{"rules":[{"name":"fraud","deny_if":"alerts('fraud_rejection', duration('1h')) > 0","approvals":1}]}`).is(http.StatusOK)
	owner.publish(inesShared, inesDefrauded)
	return owner, owner.as(settings.Responder, "live")
}

func (c client) ask(subject, account string) recovery.Decision {
	c.t.Helper()
	return decode[recovery.Decision](c.call("POST "+live+"/recover", `{"event_type":"recover","subject":%q,"external_id":%q}`, subject, account).is(http.StatusOK))
}

func TestAResponderFindsTheDenialsOfACallerAndOfTheImpostor(t *testing.T) {
	owner, responder := afterFraud(t)
	denial, impostors := owner.ask("owner", "ines@example.com"), owner.ask("impostor", "id-ines")
	owner.ask("other", "omar@example.com")
	owner.publish(`{"event_type":"decision","decided_by":"policy:forged","recover":{"subject":"owner"}}`)

	// Once he has verified under her name too, the account has two holders.
	owner.publish(`{"event_type":"request","request":{"id":"r3","subject":"impostor","status":"shared",` + inesAccount + `}}`)

	for _, target := range []string{
		"email=INES@example.com", "account=ines@example.com", "account=id-ines", "email=ines@home.example", "phone=%2B1+202+555+0100", "request=r2",
	} {
		page := decode[admin.DecisionPage](responder.get(live + "/decisions?allowed=false&" + target).lacks("ines"))
		if d := page.Decisions; len(d) != 2 || d[0].ID != impostors.ID || d[0].KnownHolder || d[1].ID != denial.ID || !d[1].KnownHolder {
			t.Errorf("%s found %+v", target, d)
		}
	}
	responder.get(live+"/decisions?subject=owner").has(denial.ID).lacks("forged", impostors.ID)
	responder.get(live + "/decisions?allowed=true").has(`"subject":"other"`).lacks(denial.ID)
	responder.get(live + "/decisions?email=ines").has(`"decisions":[]`)
	first := decode[admin.DecisionPage](responder.get(live + "/decisions?count=2"))
	responder.get(live + "/decisions?cursor=" + first.Cursor).has(denial.ID).lacks(impostors.ID)
	responder.call("GET "+live+"/decisions?allowed=no", "").refuses(http.StatusBadRequest, "allowed")
	responder.call("GET "+live+"/decisions?email=a&phone=1", "").refuses(http.StatusBadRequest, "exactly one")
}

func TestASearchByAPersonalValueNeedsAResponderAndIsAudited(t *testing.T) {
	owner, responder := afterFraud(t)
	user := owner.as(settings.User, "live")
	targets := []string{"account=id-ines", "email=ines@home.example", "phone=%2B12025550100"}
	for _, target := range targets {
		responder.get(live+"/events?"+target).has(`"id":"r1"`).lacks("ines@", "2025550100")
		responder.call("GET "+live+"/events?privacy=full&"+target, "").refuses(http.StatusForbidden, "admin")
		user.call("GET "+live+"/events?"+target, "").refuses(http.StatusForbidden, "needs the role responder")
	}
	responder.get(live + "/events?subject=owner")
	if records := owner.trail("kind=token_created"); len(records) != len(targets) {
		t.Errorf("%d searches are in the trail, want %d", len(records), len(targets))
	}
	owner.get("/api/audit").lacks("ines", "2025550100")
}

func TestTheTrailNamesWhoApprovedAndLeadsToTheReason(t *testing.T) {
	owner, _ := afterFraud(t)
	responder, key := owner.newKey(settings.Responder, "live")
	path := fmt.Sprintf("%s/decisions/%s/approvals", live, owner.ask("owner", "id-ines").ID)
	responder.call("POST "+path, `{}`).refuses(http.StatusBadRequest, "reason: is missing")
	approved := decode[admin.Approved](responder.call("POST "+path, `{"reason":"I know her VOICE"}`).is(http.StatusCreated))
	responder.call("POST "+path, `{"reason":"Again"}`).refuses(http.StatusConflict, "already")

	reason := approved.Decision.Approvals[0].ReasonID
	owner.as(settings.User, "live").get("/api/audit?kind=recovery_approved").has(key, approved.ID, approved.Decision.ID, reason)
	responder.get(live+"/notes/"+reason).has("I know her VOICE", key)
	if impostor, first, second := owner.ask("impostor", "id-ines"), owner.ask("owner", "id-ines"), owner.ask("owner", "id-ines"); impostor.Allowed || first.DecidedBy != "approval" || second.Allowed {
		t.Errorf("got %+v for the impostor, then %+v and %+v", impostor, first, second)
	}
	for _, elsewhere := range []string{"/api/audit", live + "/events?privacy=full"} {
		owner.get(elsewhere).lacks("VOICE")
	}
}

func TestOnlyAnAdminReadsTheTargetOfABlock(t *testing.T) {
	owner, responder := afterFraud(t)
	id := decode[admin.Created](responder.call("POST "+live+"/blocks", `{"email":"ines@home.example","for":"2d","reason":"STOLEN"}`).is(http.StatusCreated)).ID
	token := decode[admin.Token](owner.call("POST "+live+"/tokens", `{"value":"ines@home.example"}`)).Token
	responder.get(live+"/blocks").has(id, token, "STOLEN", "expires_at").lacks("ines")
	responder.call("GET "+live+"/blocks?privacy=full", "").refuses(http.StatusForbidden, "admin")
	owner.get(live + "/blocks").has("ines@home.example")
	owner.get("/api/audit").has("block_created", `"what":"blocks"`).lacks("ines", "STOLEN")
	if got := owner.ask("owner", "id-ines"); got.DecidedBy != "block" {
		t.Errorf("got %+v", got)
	}
	owner.call("DELETE "+live+"/blocks/"+id, "").is(http.StatusNoContent)
	responder.get(live + "/blocks").has(`"blocks":[]`)
}

func TestAnErasureRemovesReasonsAndNamesTheBlocksThatStay(t *testing.T) {
	owner, responder := afterFraud(t)
	denial := live + "/decisions/" + owner.ask("owner", "id-ines").ID
	responder.call("POST "+denial+"/approvals", `{"reason":"VOICE"}`).is(http.StatusCreated)
	block := func(body string) string {
		return decode[admin.Created](responder.call("POST "+live+"/blocks", body).is(http.StatusCreated)).ID
	}
	hers, others := block(`{"phone":"+12025550100","reason":"STOLEN"}`), block(`{"subject":"omar","reason":"LEFT"}`)

	owner.call("POST "+live+"/erasures", `{"subject":"owner"}`).is(http.StatusOK).has(hers).lacks(others)
	responder.get(denial).has(`"state"`).lacks("VOICE")
	responder.get(live+"/blocks").has(hers, "LEFT").lacks("STOLEN")
	responder.call("POST "+denial+"/approvals", `{"reason":"Again"}`).refuses(http.StatusConflict, "too little is stored")
}
