package api_test

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

const leavers = live + "/lists/leavers"

// withLeavers declares that list, and denies by a condition.
func withLeavers(t *testing.T, denyIf string) client {
	t.Helper()
	owner := start(t)
	owner.patch(`{"external_lists":[{"name":"leavers"},{"name":"other"}],"policy":{"rules":[{"name":"left","deny_if":%q}]}}`, denyIf)
	return owner
}

func (c client) recoverAccount(account string) response {
	c.t.Helper()
	return c.call("POST "+live+"/recover", `{"event_type":"recover","subject":"s","external_id":%q}`, account).is(http.StatusOK)
}

func (c client) putLeavers(values ...string) {
	c.t.Helper()
	c.call("PUT "+leavers, `{"entries":[{"value":"`+strings.Join(values, `"},{"value":"`)+`"}]}`).is(http.StatusNoContent)
}

func TestAListFromUnwrittenToUndeclared(t *testing.T) {
	t.Parallel()
	owner := withLeavers(t, `person_listed("leavers")`)
	owner.recoverAccount("ines@example.com").has(`"decided_by":"failure"`)
	owner.get(live+"/warnings").has(`"code":"list_stale"`, "external_lists.leavers: has never been written")
	owner.call("PATCH "+leavers, `{"remove":["a"]}`).refuses(http.StatusConflict, "never been written")
	owner.call("PUT "+leavers, `{"entries":[]}`).refuses(http.StatusBadRequest, "allow_empty")
	owner.call("PUT "+leavers, `{"entries":[{"value":"a"},{"value":" "}]}`).refuses(http.StatusBadRequest, "entries[1].value")

	owner.putLeavers("Ines@Example.com", "omar@example.com")
	owner.get(live + "/warnings").lacks("external_lists.leavers")
	owner.recoverAccount("ines@example.com").has(`"decided_by":"policy:left"`)
	owner.get(live + "/decisions").has(`"lists":["leavers"]`)
	owner.call("PATCH "+leavers, `{"add":[{"value":"zoe@example.com","for":"1h"}],"remove":["INES@example.com"]}`).is(http.StatusNoContent)
	owner.recoverAccount("ines@example.com").has(`"allowed":true`)

	first := decode[admin.ListPage](owner.get(leavers + "?count=1"))
	second := decode[admin.ListPage](owner.get(leavers + "?count=1&cursor=" + first.Cursor))
	if len(first.Entries) != 1 || len(second.Entries) != 1 || first.Entries[0] == second.Entries[0] || second.Cursor != "" || first.UpdatedAt.IsZero() {
		t.Errorf("the pages are %+v and %+v", first, second)
	}
	owner.get("/api/audit?count=100").has(`"list_updated":{"list":"leavers","replaced":false,"added":1,"removed":1,"entries":2}`, `"what":"list leavers"`).lacks("example.com")

	// A file leaves the entries alone, and cannot drop them by leaving the list out.
	owner.call("POST /api/apply", `{"environments":[{"id":"live","external_lists":[{"name":"leavers","stale_after":"1ns"}]}]}`).is(http.StatusOK).has("was last written")
	owner.get(leavers).has("omar@example.com", `"expires_at"`)
	for _, request := range []string{"POST /api/apply?dry_run", "POST /api/apply"} {
		owner.call(request, `{"environments":[{"id":"live"}]}`).refuses(http.StatusConflict, "still holds entries (2)")
	}
	owner.call("PATCH "+live, `{"external_lists":[]}`).refuses(http.StatusConflict, "still holds entries")
	owner.call("PUT "+leavers, `{"entries":[],"allow_empty":true}`).is(http.StatusNoContent)
	owner.patch(`{"external_lists":[]}`)
	owner.patch(`{"external_lists":[{"name":"leavers"}]}`)
	owner.get(live + "/lists").has(`"state":"unwritten"`)
}

func TestListNamesAreChecked(t *testing.T) {
	t.Parallel()
	owner := withLeavers(t, `false`)
	for body, want := range map[string]string{
		`{"policy":{"lists":{"leavers":[]}}}`:                                                             "also in policy.lists",
		`{"external_lists":[{"name":"a/b"}]}`:                                                             "external_lists[0].name",
		`{"policy":{"rules":[{"name":"a","deny_if":"person_listed('levers')"}]}}`:                         `no list named "levers"`,
		`{"rules":[{"name":"a","when":"listed('levers', 'a')","key":"'a'","threshold":1,"window":"1h"}]}`: `rules[0].when: there is no list named "levers"`,
		`{"add_webhooks":[{"url":"https://siem.example","filter":"listed('levers', 'a')"}]}`:              "add_webhooks[0].filter",
	} {
		owner.call("PATCH "+live, body).refuses(http.StatusBadRequest, want)
	}
}

func TestAKeyForAListCanDoNothingElse(t *testing.T) {
	t.Parallel()
	owner := withLeavers(t, `false`)
	owner.newEnvironment("next")
	made := decode[admin.NewKey](owner.call("POST /api/apikeys", `{"role":"owner","envs":["live"],"lists":["leavers"]}`).is(http.StatusCreated))
	hr := owner.withKey(made.Key)
	hr.putLeavers("ines@example.com")
	hr.call("PATCH "+leavers, `{"remove":["ines@example.com"]}`).is(http.StatusNoContent)
	hr.call("PATCH "+live+"/lists/other", `{}`).refuses(http.StatusForbidden, "may only")
	hr.call("PATCH /api/envs/next/lists/leavers", `{}`).refuses(http.StatusForbidden, "does not reach")
	for _, r := range routes {
		if writes := strings.Contains(r.request, "/lists/") && !strings.HasPrefix(r.request, "GET"); r.role != "" && !writes {
			hr.call(fill(r.request, "live"), r.body).refuses(http.StatusForbidden, "may only")
		}
	}

	// Such a key must not count as the owner who can undo everything.
	first := decode[struct {
		Keys []admin.Key `json:"apikeys"`
	}](owner.get("/api/apikeys")).Keys[1]
	owner.call("PATCH /api/apikeys/"+first.ID, `{"lists":["leavers"]}`).refuses(http.StatusConflict, "last enabled owner key")
}

func TestFiltersAndRulesReadLists(t *testing.T) {
	t.Parallel()
	owner, siem := withLeavers(t, `false`), newDestination(t, http.StatusOK)
	owner.putLeavers("192.0.2.0/24")
	const inNetwork = `listed('leavers', event.request.mobile.remote_address)`
	owner.patch(`{"add_webhooks":[{"id":"siem","url":%q,"enabled":true,"ordered":true,"events":["request","alert"],"filter":"event.?rule.orValue('') == 'near' || %s"}],
		"rules":[{"name":"near","when":%q,"key":"event.request.id","threshold":1,"window":"1h"}]}`, siem.url, inNetwork, inNetwork)
	owner.publish(stage("outside", "s", "agent", "198.51.100.1"), stage("inside", "s", "agent", "192.0.2.9"))
	for _, want := range []string{`"id":"inside"`, `"key":"`} {
		response{t: t, body: siem.next().body}.has(want).lacks("outside")
	}
}

func TestAnErasureSaysWhichListsStillNameThePerson(t *testing.T) {
	t.Parallel()
	owner := withLeavers(t, `false`)
	owner.putLeavers("INES@example.com")
	owner.publish(`{"event_type":"request","request":{"id":"r","subject":"s","status":"shared","external_ids":["ines@example.com"]}}`)
	owner.call("POST "+live+"/erasures", `{"subject":"s"}`).is(http.StatusOK).has(`{"kind":"list","id":"leavers"}`).lacks(`"other"`)
}

func TestEachQuestionSeesTheOldListOrTheNew(t *testing.T) {
	t.Parallel()
	t.Run("of a thousand", func(t *testing.T) { askWhileReplacing(t, 1000) })
	t.Run("of a hundred thousand", func(t *testing.T) {
		testenv.Long(t)
		askWhileReplacing(t, 100_000)
	})
}

func askWhileReplacing(t *testing.T, size int) {
	t.Helper()
	// An empty list, or a mix of the two, would allow.
	owner := withLeavers(t, `listed("leavers", "old-1") && listed("leavers", "old-2") && !listed("leavers", "new-1") ||
		listed("leavers", "new-1") && listed("leavers", "new-2") && !listed("leavers", "old-1")`)
	owner.patch(`{"recover_deadline":"1m"}`)
	owner.putLeavers("old-1", "old-2")
	replacing, replaced := context.WithCancel(t.Context())
	var asking sync.WaitGroup
	asking.Go(func() {
		for i := 0; replacing.Err() == nil; i++ {
			owner.call("POST "+live+"/recover", `{"event_type":"recover","subject":"s%d"}`, i).has(`"decided_by":"policy:left"`)
		}
	})
	defer asking.Wait()
	defer replaced()
	values := make([]string, size)
	for i := range values {
		values[i] = fmt.Sprint("new-", i)
	}
	owner.putLeavers(values...)
	owner.putLeavers("old-1", "old-2")
}

func TestFailingExpressionsAreReported(t *testing.T) {
	t.Parallel()
	owner, siem := start(t), newDestination(t, http.StatusOK)
	owner.patch(`{"add_webhooks":[{"id":"siem","url":%q,"enabled":true,"events":["share"],"filter":"event.subject == 'last' || event.subject * 2 > 1"}],
		"rules":[{"name":"broken","when":"event.event_type == 'share'","key":"1 / (size(event.request) - 1)","threshold":9,"window":"1h"},
			{"name":"sound","when":"event.request.status == 'shared'","key":"event.request.id","threshold":9,"window":"1h"}],
		"policy":{"rules":[{"name":"trial","mode":"shadow","deny_if":"event.directory == 'a'"}]}}`, siem.url)
	owner.publish(share("PERSONAL", "a"), share("PERSONAL", "b"), share("last", "long"))
	siem.next()
	owner.recoverAccount("a").has(`"allowed":true`)
	owner.as(settings.Admin, "live").get(live+"/warnings").lacks("PERSONAL", "rules.sound").has(
		"webhooks.siem.filter: failed on 2 events in the last day", "rules.broken.key: failed on 2 events", "division by zero",
		"policy.rules.trial.deny_if: failed on 1 event")
}

func TestAFilterOnAScoreTakesEveryKindOfNumber(t *testing.T) {
	t.Parallel()
	owner, siem := start(t), newDestination(t, http.StatusOK)
	owner.patch(`{"add_webhooks":[{"id":"siem","url":%q,"enabled":true,"ordered":true,"events":["request"],
		"filter":"event.request.details.document.cardcheck_confidence * 100 < 90"}]}`, siem.url)
	for _, score := range []string{`0.95`, `0.5`, `0`, `"0.25"`} {
		owner.publish(`{"event_type":"request","request":{"id":"r","details":{"document":{"cardcheck_confidence":` + score + `}}}}`)
		if score != `0.95` {
			response{t: t, body: siem.next().body}.has(`"cardcheck_confidence":` + score + `}`)
		}
	}
}
