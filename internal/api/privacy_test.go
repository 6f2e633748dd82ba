package api_test

import (
	"fmt"
	"net/http"
	"sync"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/privacy/erasure"
)

const adaShared = `{"event_type":"request","request":{"id":"r1","subject":"ada","status":"shared","requester_text":"Agent Smith",
	"properties":{"email":"ada@example.com","phone":"+1 202 555 0143","govtid":{"document_number":"X0000417"}}}}`

func TestAPersonIsExportedAndErasedByAnAddressThatTheyShared(t *testing.T) {
	t.Parallel()
	owner := start(t)
	owner.publish(adaShared, share("ada", "r1"), share("bob", "r2"))
	const ada = `{"email":"Ada@example.com"`

	owner.call("POST "+live+"/exports", ada+`}`).is(200).has(`"matched":true`, "X0000417", `"stored_until"`).lacks("Smith", "bob")
	owner.get("/api/audit").has(`"person_exported":{"target":"email","token":"tok_`).lacks("xample.com")
	owner.call("POST "+live+"/exports", `{"phone":"0012025550143"}`).is(200).has("X0000417")
	owner.call("POST "+live+"/exports", `{"email":"eve@example.com"}`).is(200).has(`"matched":false`, `"events":[]`, `"sent_to":[]`)

	records := len(owner.trail(""))
	owner.call("POST "+live+"/erasures", ada+`,"dry_run":true}`).is(200).has(`"subjects":["ada"]`, `"request":1`, `"remaining":[]`).lacks(`"id"`, "tok_")
	if len(owner.trail("")) != records {
		t.Error("a dry run wrote a record")
	}
	erased := owner.call("POST "+live+"/erasures", ada+`}`).is(200).has(`"matched":true`, `"token":"tok_`).lacks(`"ada"`, "xample.com")
	if later := owner.get(live + "/erasures/" + decode[erasure.Receipt](erased).ID); later.body != erased.body {
		t.Errorf("the receipt was %s and is %s", erased.body, later.body)
	}
	owner.call("POST "+live+"/exports", `{"subject":"ada"}`).is(200).has(`"reduced":"erased"`).lacks("X0000417", "xample.com")
	owner.call("POST "+live+"/erasures", ada+`}`).is(200).has(`"matched":false`)
}

func TestAHoldRefusesWhatWouldRemoveItsEvents(t *testing.T) {
	t.Parallel()
	owner := start(t)
	owner.publish(adaShared)
	owner.call("POST "+live+"/holds", `{"reason":"Case 4711"}`).refuses(http.StatusBadRequest, "exactly one")
	owner.call("POST "+live+"/holds", `{"subject":"ada"}`).refuses(http.StatusBadRequest, "reason")
	id := decode[admin.NewHold](owner.call("POST "+live+"/holds", `{"email":"ada@example.com","reason":"Case 4711"}`).is(201).has(`"events":1`)).ID

	owner.get(live+"/holds").has(id, `"email":"ada@example.com"`, "Case 4711")
	owner.get("/api/audit").has("hold_created", `"what":"holds"`).lacks("xample.com", "Case 4711")
	owner.call("POST "+live+"/exports", `{"subject":"ada"}`).has(`"held":true`).lacks("Case 4711")
	owner.call("POST "+live+"/erasures", `{"request":"r1"}`).refuses(http.StatusConflict, id)
	owner.call("DELETE "+live, "").refuses(http.StatusConflict, id)

	owner.call("DELETE "+live+"/holds/"+id, "").is(http.StatusNoContent)
	owner.get(live + "/holds").has(`"holds":[]`)
	owner.call("POST "+live+"/erasures", `{"request":"r1"}`).is(200).has(`"matched":true`)
}

func TestAHoldAndTheDeletionOfItsEnvironmentNeverBothSucceed(t *testing.T) {
	t.Parallel()
	owner := start(t)
	for round := range 40 {
		id := fmt.Sprint("lab-", round)
		owner.newEnvironment(id)
		var held, deleted response
		var calls sync.WaitGroup
		calls.Go(func() { held = owner.call("POST /api/envs/"+id+"/holds", `{"subject":"ada","reason":"Case 4711"}`) })
		calls.Go(func() {
			for range round % 4 { // so that the two meet at different steps
				owner.get("/healthz")
			}
			deleted = owner.call("DELETE /api/envs/"+id, "")
		})
		if calls.Wait(); held.status == http.StatusCreated {
			deleted.refuses(http.StatusConflict, "hold")
		} else {
			deleted.is(http.StatusNoContent)
			held.is(http.StatusNotFound)
		}
	}
}
