package api_test

import (
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

type keyList struct {
	Keys   []admin.Key `json:"apikeys"`
	Cursor string      `json:"cursor"`
}

func TestAKeysLife(t *testing.T) {
	t.Parallel()
	owner := start(t)
	made := decode[admin.NewKey](owner.call("POST /api/apikeys", `{"envs":["live"]}`).is(http.StatusCreated))
	holder, path := owner.withKey(made.Key), "/api/apikeys/"+made.ID
	owner.get(path).has(`"role":"limited"`).lacks("last_used_at", "expires_at")

	holder.publish(share("s", "r"))
	wantShape(t, decode[map[string]jsontext.Value](owner.get(path)), map[jsontext.Kind]string{
		'"': "id name created_at created_by role last_used_at", 't': "enabled", '[': "envs",
	})
	owner.call("PATCH "+path, `{"role":"user"}`).is(http.StatusNoContent)
	owner.call("PATCH "+path, `{"role":"user"}`).is(http.StatusNoContent)
	holder.get(live + "/events")
	owner.call("DELETE "+path, "").is(http.StatusNoContent)
	holder.call("GET /api/envs", "").refuses(http.StatusUnauthorized, "not known")

	var kinds []string
	for _, record := range owner.trail("reverse=true&query=" + made.ID) {
		kinds = append(kinds, record.Kinds()...)
	}
	if !slices.Equal(kinds, []string{"apikey_created", "apikey_updated", "apikey_deleted"}) {
		t.Errorf("the trail holds %v", kinds)
	}
	owner.get("/api/audit").lacks(made.Key, owner.key, settings.HashKey(made.Key))
	owner.get("/api/apikeys").lacks(owner.key, settings.HashKey(owner.key))
}

func TestBadKeysAreRefused(t *testing.T) {
	t.Parallel()
	owner := start(t)
	for body, text := range map[string]string{
		`{"name":"a"}`:                                       "envs: list the environments",
		`{"envs":["liev"]}`:                                  "envs[0]: no environment",
		`{"envs":["*"],"role":"admni"}`:                      `did you mean "admin"`,
		`{"envs":["*"],"role":null}`:                         "role",
		`{"envs":["*"],"scopes":["read"]}`:                   "scopes: unknown key",
		`{"envs":["*"],"expires_at":"2020-01-01T00:00:00Z"}`: "in the past",
	} {
		owner.call("POST /api/apikeys", body).refuses(http.StatusBadRequest, text)
	}
}

func TestNoKeyMakesOrEditsOneWithMoreReach(t *testing.T) {
	t.Parallel()
	owner := start(t)
	owner.newEnvironment("other")
	narrow, own := owner.newKey(settings.Owner, "live")
	_, wide := owner.newKey(settings.Limited, "*")
	for _, envs := range []string{`["*"]`, `["other"]`, `["live","other"]`, `["absent"]`} {
		narrow.call("POST /api/apikeys", `{"envs":%s}`, envs).refuses(http.StatusForbidden, "more reach")
		narrow.call("PATCH /api/apikeys/"+own, `{"envs":%s}`, envs).refuses(http.StatusForbidden, "more reach")
	}
	for _, method := range []string{"GET", "PATCH", "DELETE"} {
		narrow.call(method+" /api/apikeys/"+wide, `{"envs":["live"]}`).refuses(http.StatusNotFound, "within your reach")
	}
	narrow.as(settings.Admin, "live").get(live)

	tomorrow := time.Now().Add(settings.Day).Format(time.RFC3339)
	owner.call("PATCH /api/apikeys/"+own, `{"expires_at":%q}`, tomorrow).is(http.StatusNoContent)
	narrow.call("PATCH /api/apikeys/"+own, `{"expires_at":null}`).refuses(http.StatusForbidden, "outlast")
	narrow.call("POST /api/apikeys", `{"envs":["live"]}`).refuses(http.StatusForbidden, "outlast")
	narrow.call("POST /api/apikeys", `{"envs":["live"],"expires_at":%q}`, tomorrow).is(http.StatusCreated)
}

func TestTheLastOwnerCannotBeLockedOut(t *testing.T) {
	t.Parallel()
	owner := start(t)
	path := "/api/apikeys/" + decode[keyList](owner.get("/api/apikeys")).Keys[0].ID
	owner.newKey(settings.Owner, "live")
	owner.newKey(settings.Admin, "*")
	for _, change := range []string{`{"enabled":false}`, `{"role":"admin"}`, `{"envs":["live"]}`, `{"expires_at":"2999-01-01T00:00:00Z"}`} {
		owner.call("PATCH "+path, change).refuses(http.StatusConflict, "create another first")
	}
	owner.call("DELETE "+path, "").refuses(http.StatusConflict, "create another first")
	owner.get("/api/audit").lacks("apikey_updated", "apikey_deleted")

	owner.as(settings.Owner, "*").call("DELETE "+path, "").is(http.StatusNoContent)
}

func TestAKeyDoesNotInheritALaterEnvironmentOfTheSameID(t *testing.T) {
	t.Parallel()
	owner := start(t)
	holder := owner.as(settings.Admin, "live")
	holder.call("DELETE "+live, "").is(http.StatusNoContent)
	owner.newEnvironment("live")
	holder.call("GET "+live, "").refuses(http.StatusForbidden, "does not reach")
	holder.call("GET /api/audit", "").refuses(http.StatusForbidden, "does not reach")
}

func TestKeysArePagedNewestFirst(t *testing.T) {
	t.Parallel()
	owner := start(t)
	_, second := owner.newKey(settings.User, "*")
	_, third := owner.newKey(settings.User, "*")
	page := decode[keyList](owner.get("/api/apikeys?count=2"))
	if len(page.Keys) != 2 || page.Keys[0].ID != third || page.Keys[1].ID != second {
		t.Fatalf("the first page is %+v", page)
	}
	owner.call("DELETE /api/apikeys/"+second, "").is(http.StatusNoContent)
	page = decode[keyList](owner.get("/api/apikeys?count=2&cursor=" + page.Cursor))
	if len(page.Keys) != 1 || page.Keys[0].Role != settings.Owner || page.Cursor != "" {
		t.Errorf("the last page is %+v", page)
	}
}
