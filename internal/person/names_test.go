package person_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

func stage(id, status, subject, members string) string {
	return fmt.Sprintf(`{"event_type":"request","request":{"id":%q,"status":%q,"subject":%q,%s}}`, id, status, subject, members)
}

func resolve(t *testing.T, st *store.Store, target person.Target) *person.Person {
	t.Helper()
	who, err := person.Resolve(t.Context(), st, "live", target)
	if err != nil {
		t.Fatal(err)
	}
	return who
}

func load(t *testing.T, st *store.Store, subject, externalID string) *person.History {
	t.Helper()
	body := fmt.Appendf(nil, `{"event_type":"recover","subject":%q,"external_id":%q}`, subject, externalID)
	question, err := draft.New(st.Keys(), &settings.Environment{ID: "live"}, body, event.ViaAPI)
	if err != nil {
		t.Fatal(err)
	}
	who, err := person.Load(t.Context(), st, "live", person.Question{Event: question, Fields: new(event.ScanStored(body))})
	if err != nil {
		t.Fatal(err)
	}
	return who
}

const contacts = `"phone":"+12025550199","details":{"account":{"id":"a","email":"j\u00f6rg@example.com"}},
	"properties":{"email":"Home@example.org","unverified_email":"typed@example.org","phone":"+1 (202) 555-0143","account":{"ids":["Emp-1"]}}`

func TestEmailAndPhoneFindWhatThePersonShared(t *testing.T) {
	t.Parallel()
	for _, profile := range []settings.Profile{settings.Full, settings.Pseudonymous, settings.Minimal} {
		st, publish := open(t, profile)
		publish(stage("r1", "shared", "jorg", contacts), `{"event_type":"reject","subject":"jorg"}`)
		for target, found := range map[person.Target]bool{
			{Email: "JO\u0308RG@example.com"}: true, {Email: "home@example.org"}: true, {Phone: "001 202 555 0143"}: true, {Account: "Emp-1"}: true,
			{Email: "typed@example.org"}: false, {Phone: "+12025550199"}: false, {Phone: "555 0143"}: false, {Account: "home@example.org"}: false,
		} {
			if got := find(t, st, target); slices.Equal(got, []int64{1, 2}) != found || !found && got != nil {
				t.Errorf("stored as %s, %+v finds %v", profile, target, got)
			}
		}
		// They match a block, but lead the policy nowhere.
		if got := load(t, st, "other", "home@example.org").Requests(); len(got) != 0 {
			t.Errorf("stored as %s, a verified address links %d requests", profile, len(got))
		}
		for _, target := range []person.Target{{Email: "HOME@example.org"}, {Phone: "+12025550143"}, {Request: "r1"}} {
			if !slices.Contains(load(t, st, "jorg", "").Terms(), target.Terms(st.Keys())[0]) {
				t.Errorf("stored as %s, %+v does not match the question", profile, target)
			}
		}
		if !slices.Contains(load(t, st, "jorg", "").ListTerms(), event.ListTerm(st.Keys(), "EMP-1")) {
			t.Errorf("stored as %s, a list does not find an id in another case", profile)
		}
	}
}

func TestAnImpostorIsToldFromTheHolder(t *testing.T) {
	t.Parallel()
	st, publish := open(t, settings.Full)
	publish(stage("r1", "shared", "jorg", contacts), stage("r2", "rejected_fraud", "impostor", `"external_ids":["Emp-1"]`),
		stage("r3", "rejected_fraud", "", `"external_ids":["Emp-1"]`), `{"event_type":"recover","subject":"impostor","external_id":"Emp-1"}`)
	want := []person.Request{
		{ID: "r1", Subject: "jorg"}, {ID: "r2", Subject: "impostor", Rejected: true, Fraud: true, Foreign: true}, {ID: "r3", Rejected: true, Fraud: true},
	}
	for _, target := range []person.Target{{Subject: "jorg"}, {Account: "Emp-1"}, {Phone: "+12025550143"}} {
		who := resolve(t, st, target)
		if diff := cmp.Diff(want, who.Requests()); diff != "" || !slices.Equal(who.Subjects(), []string{"jorg"}) {
			t.Errorf("%+v has the subjects %q\n%s", target, who.Subjects(), diff)
		}
		for ev, err := range who.OwnEvents(t.Context(), store.Query{}) {
			if err != nil || ev.Seq != 1 {
				t.Errorf("%+v owns %+v, %v", target, ev, err)
			}
		}
	}
	publish(stage("r4", "shared", "spouse", `"properties":{"phone":"+12025550143"}`))
	if got := resolve(t, st, person.Target{Phone: "+12025550143"}).Subjects(); !slices.Equal(got, []string{"jorg", "spouse"}) {
		t.Errorf("a shared phone has the subjects %q", got)
	}
}

func TestOnlyAccountIDsMakeAPlaceholder(t *testing.T) {
	t.Parallel()
	for members, placeholder := range map[string]bool{
		`"details":{"account":{"id":"a%d","email":"noreply@example.com"}}`:                       true,
		`"properties":{"account":{"immutable_external_id":"d%d","ids":["NoReply@example.com"]}}`: true,
		`"label":"%d","details":{"account":{"id":"a","email":"noreply@example.com"}}`:            false,
		`"label":"%d","external_ids":["noreply@example.com"]`:                                    false,
	} {
		st, publish := open(t, settings.Minimal)
		for i := range 3 {
			if got := len(load(t, st, "s0", "").Requests()); got != i {
				t.Errorf("%s: %d of the first %d requests are linked", members, got, i)
			}
			publish(stage(fmt.Sprint("r", i), "shared", fmt.Sprint("s", i), fmt.Sprintf(members, i)))
		}
		who := load(t, st, "s0", "")
		if locked := slices.Contains(who.Names(), event.NameTerm(st.Keys(), "noreply@example.com")); locked == placeholder || (len(who.Requests()) == 1) != placeholder {
			t.Errorf("%s: locked is %t, and %d requests are linked", members, locked, len(who.Requests()))
		}
		if got := len(load(t, st, "", "noreply@example.com").Requests()); got != 3 {
			t.Errorf("%s: as the question's own name it links %d requests", members, got)
		}
	}
}

func TestNoNumberOfNamesHidesOne(t *testing.T) {
	t.Parallel()
	st, publish := open(t, settings.Full)
	ids := `"first"`
	for i := range 1200 {
		ids += fmt.Sprintf(`,"x%d"`, i)
	}
	publish(stage("r1", "shared", "ines", `"external_ids":[`+ids+`]`))
	who := load(t, st, "ines", "")
	publish(stage("r2", "rejected_fraud", "", `"external_ids":["x1199"]`), stage("r2", "rejected_fraud", "", `"label":"again"`))
	if err := who.Refresh(t.Context()); err != nil || who.LastFraud() != 2 {
		t.Errorf("the fraud is at position %d, %v", who.LastFraud(), err)
	}
}

func TestAPlaceholderThatProvesToBeAnAccountsIDIsReadWhole(t *testing.T) {
	t.Parallel()
	const name = "desk"
	st, publish := open(t, settings.Minimal)
	publish(stage("theirs", "pending", "", `"details":{"account":{"id":"`+name+`"}}`))
	publish(stage("fraud", "rejected_fraud", "", `"details":{"account":{"id":"`+name+`"}}`))
	publish(stage("theirs", "shared", "s", `"details":{"account":{"id":"z"}},"external_ids":["`+name+`"]`))
	for i := range 3 {
		publish(stage(fmt.Sprint("r", i), "pending", "", fmt.Sprintf(`"details":{"account":{"id":"a%d"}},"external_ids":[%q]`, i, name)))
	}
	if got := load(t, st, "s", "").LastFraud(); got != 2 {
		t.Errorf("the last fraud is at %d, want 2", got)
	}
}
