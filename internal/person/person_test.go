package person_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

// request is a stage of a request. Everyone has the same agent and IP address,
// and an external id in common.
func request(id, status, subject, account string) string {
	return fmt.Sprintf(`{"event_type":"request","request":{"id":%q,"status":%q,"subject":%q,"requester":"agent",
		"mobile":{"remote_address":"192.0.2.1"},"external_ids":["front-desk"],
		"properties":{"email":"%[3]s@home.example"},"details":{"account":{"id":%[4]q,"email":"%[4]s@example.com"}}}}`, id, status, subject, account)
}

var log = [][2]string{
	{"ines-created", `{"event_type":"request","request":{"id":"r1","status":"pending"}}`},
	{"ines-audit-request", `{"events":[{"id":"a1","request_created":{"response":{"id":"r1"}}}]}`},
	{"ines-shared", request("r1", "shared", "ines", "acct-i")},
	{"ines-share", `{"event_type":"share","subject":"ines","request":"r1"}`},
	{"ines-expired", request("r2", "expired", "", "acct-i")},
	{"ines-recover", `{"event_type":"recover","external_id":"ACCT-I@example.com"}`},
	{"ines-audit-account", `{"events":[{"id":"a2","account_photo_uploaded":{"account":"acct-i"}}]}`},
	{"ines-reject", `{"event_type":"reject","subject":"ines"}`},
	{"impostor-created", request("r3", "pending", "", "acct-i")},
	{"impostor-rejected", request("r3", "rejected_fraud", "impostor", "acct-i")},
	{"impostor-share", `{"event_type":"share","subject":"impostor","request":"r4"}`},
	{"omar-created", request("r5", "pending", "", "acct-o")},
	{"omar-share", `{"event_type":"share","subject":"omar","request":"r5"}`},
	{"stranger-pending", request("r6", "pending", "", "acct-s")},
	{"stranger-recover", `{"event_type":"recover","external_id":"ACCT-I"}`},
	{"both-audit", `{"events":[{"id":"a3","merged":{"people":[{"subject":"ines"},{"subject":"omar"}]}}]}`},
}

func open(t testing.TB, profile settings.Profile) (*store.Store, func(bodies ...string)) {
	st := storetest.Open(t)
	env := storetest.Environment(t, st, &settings.Environment{ID: "live", StoragePrivacy: profile})
	return st, func(bodies ...string) {
		var drafts []*event.Event
		for _, body := range bodies {
			prepared, err := draft.New(st.Keys(), env, []byte(body), event.ViaAPI)
			if err != nil {
				t.Fatal(err)
			}
			drafts = append(drafts, prepared)
		}
		if _, err := st.Append(t.Context(), env.ID, drafts...); err != nil {
			t.Fatal(err)
		}
	}
}

func find(t testing.TB, st *store.Store, target person.Target) (seqs []int64) {
	who, err := person.Resolve(t.Context(), st, "live", target)
	if err != nil {
		t.Fatal(err)
	}
	for ev, err := range who.Events(t.Context(), store.Query{Oldest: true}) {
		if err != nil {
			t.Fatal(err)
		}
		seqs = append(seqs, ev.Seq)
	}
	return seqs
}

func TestResolve(t *testing.T) {
	t.Parallel()
	for _, profile := range []settings.Profile{settings.Full, settings.Minimal} {
		st, publish := open(t, profile)
		for _, entry := range log {
			publish(entry[1])
		}
		// Each want lists the beginnings of the events' names.
		for target, want := range map[person.Target]string{
			{Subject: "ines"}:               "ines both",
			{Request: "r1"}:                 "ines both",
			{Request: "r2"}:                 "ines both",
			{Account: "acct-i"}:             "ines both impostor-created impostor-rejected",
			{Account: "Acct-I@Example.com"}: "ines both impostor-created impostor-rejected",
			{Subject: "impostor"}:           "impostor",
			{Request: "r3"}:                 "impostor",
			{Subject: "omar"}:               "omar both",
			{Account: "acct-o"}:             "omar both",
			{Request: "r6"}:                 "stranger-pending",
			{Subject: "nobody"}:             "",
			{Account: "agent"}:              "",
		} {
			found := find(t, st, target)
			for i, entry := range log {
				wanted := slices.ContainsFunc(strings.Fields(want), func(prefix string) bool { return strings.HasPrefix(entry[0], prefix) })
				if got := slices.Contains(found, int64(i+1)); got != wanted {
					t.Errorf("stored as %s, %+v: is %s found? got %v", profile, target, entry[0], got)
				}
			}
		}
	}
}

func TestAnAccountWithSeveralHoldersLeadsToNoneOfThem(t *testing.T) {
	t.Parallel()
	st, publish := open(t, settings.Full)
	publish(request("r1", "shared", "ines", "desk"), request("r2", "shared", "omar", "desk"), request("r3", "expired", "", "desk"),
		`{"event_type":"reject","subject":"ines"}`)
	if got := find(t, st, person.Target{Account: "desk"}); !slices.Equal(got, []int64{1, 2, 3}) {
		t.Errorf("the account has events %v", got)
	}
	if got := find(t, st, person.Target{Subject: "ines"}); !slices.Equal(got, []int64{1, 4}) {
		t.Errorf("one of its holders has events %v", got)
	}
}

func TestAnotherAccountIsAnotherPersonBeforeItHasASubject(t *testing.T) {
	t.Parallel()
	st, publish := open(t, settings.Full)
	publish(request("r1", "shared", "ines", "acct-i"), request("r2", "pending", "", "acct-o"))
	if got := find(t, st, person.Target{Subject: "ines"}); !slices.Equal(got, []int64{1}) {
		t.Errorf("got events %v", got)
	}
}

func TestASignInIsFoundByTheVerifiedEmailAddress(t *testing.T) {
	t.Parallel()
	st, publish := open(t, settings.Full)
	publish(`{"events":[{"id":"a","oauth2_pushed_authorization_request":{"request":{"email_hint":"Ines@home.example"}}}]}`,
		request("r1", "shared", "ines", "acct-i"))
	if got := find(t, st, person.Target{Subject: "ines"}); !slices.Equal(got, []int64{1, 2}) {
		t.Errorf("got events %v", got)
	}
}

func TestATargetNamesThePersonOnce(t *testing.T) {
	for _, target := range []person.Target{{}, {Subject: " "}, {Subject: "a", Account: "b"}} {
		if err := target.Check(); err == nil || !strings.Contains(err.Error(), "exactly one") {
			t.Errorf("%+v: got %v", target, err)
		}
	}
}
