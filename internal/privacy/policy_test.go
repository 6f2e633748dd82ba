package privacy

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

var fixtureMarker = regexp.MustCompile(`(PLAIN|NETWORK|IDENTIFIER|PERSONAL|SECRET)-\d+\b`)

func TestEachProfileKeepsExactlyItsClasses(t *testing.T) {
	kept := map[settings.Profile]string{
		settings.Full:         "PLAIN NETWORK IDENTIFIER PERSONAL",
		settings.Pseudonymous: "PLAIN NETWORK",
		settings.Minimal:      "PLAIN",
	}
	for _, name := range fixtures {
		body := fixture(t, name)
		if unknown := UnknownPaths(body); len(unknown) > 0 {
			t.Errorf("%s: the table lacks %v", name, unknown)
		}
		for profile, classes := range kept {
			out := under(profile, string(MaskCredentials(body)))
			var want []string
			for _, m := range fixtureMarker.FindAllStringSubmatch(string(body), -1) {
				if strings.Contains(classes, m[1]) {
					want = append(want, m[0])
				}
				if wantToken := m[1] == "IDENTIFIER" && profile == settings.Pseudonymous; strings.Contains(out, token(m[0])) != wantToken {
					t.Errorf("%s as %s: is %s a token? want %v", name, profile, m[0], wantToken)
				}
			}
			if diff := cmp.Diff(want, fixtureMarker.FindAllString(out, -1)); diff != "" {
				t.Errorf("%s as %s, in order (-want +got):\n%s", name, profile, diff)
			}
		}
	}
}

func TestDefaultProfileServesTheFourAnalyses(t *testing.T) {
	policy := ForProfile(keys, "live", settings.Pseudonymous)
	actions := map[string]settings.FieldAction{}
	for _, c := range slices.Concat(policy.Explain(fixture(t, "request")), policy.Explain(fixture(t, "audit"))) {
		actions[c.Path] = c.Action
	}
	for action, paths := range map[settings.FieldAction]string{
		settings.Keep: `request.mobile.remote_address request.browser.remote_address request.requester request.id request.status
			request.details.reject_reason request.details.appeal request.details.appeal_reject_category request.details.appeal_reject_reason
			request.details.selfie.face_match_ok request.details.document.cardcheck_confidence request.details.device.device_integrity_ok
			events.principal.org_member events.principal.role events.apikey_created.request.role`,
		settings.Drop: `request.mobile.remote_address_location.latitude request.details.device.ip_location.longitude
			request.details.document.address_location.latitude request.properties.age_over_21`,
	} {
		for path := range strings.FieldsSeq(paths) {
			if actions[path] != action {
				t.Errorf("%s: got %q, want %s", path, actions[path], action)
			}
		}
	}
}

func TestABodyThatLosesNothingIsNotCopied(t *testing.T) {
	share := fixture(t, "share")
	for _, profile := range []settings.Profile{settings.Full, settings.Pseudonymous, settings.Minimal} {
		if out, applied := ForProfile(keys, "live", profile).Apply(share); &out[0] != &share[0] || len(out) != len(share) || applied != profile {
			t.Errorf("as %s: got %s as %s", profile, out, applied)
		}
	}
}

func TestReduction(t *testing.T) {
	const request = `{"event_type":"request",`
	for name, tc := range map[string]struct{ in, want string }{
		"spelling": {
			request + `"x":1,"request":{"\u0069d":"é<\/\u00e9","details":{"document":{"template_confidence":3e-7,"cardcheck_confidence":2.50},"selfie":{"selfie_chain_count":8123456789012345677}}}}`,
			request + `"request":{"\u0069d":"é<\/\u00e9","details":{"document":{"template_confidence":3e-7,"cardcheck_confidence":2.50},"selfie":{"selfie_chain_count":8123456789012345677}}}}`,
		},
		"changed types":         {request + `"request":{"id":7,"status":["a"],"claims":["a",1,{"b":2},["c"]],"scopes":"a","mobile":"x"}}`, request + `"request":{"claims":["a"]}}`},
		"a request as text":     {request + `"request":"free text"}`, `{"event_type":"request"}`},
		"a share's as object":   {`{"event_type":"share","request":{"id":"a"}}`, `{"event_type":"share"}`},
		"nulls and empty texts": {request + `"request":{"phone":"","subject":null,"label":null,"mobile":null}}`, request + `"request":{"phone":"","subject":null,"mobile":null}}`},
		"emptied objects":       {request + `"request":{"id":"a","properties":{"name":"b"},"browser":{}}}`, request + `"request":{"id":"a","browser":{}}}`},
		"the type comes last":   {`{"request":{"id":"a","label":"b"},"event_type":"request"}`, `{"request":{"id":"a"},"event_type":"request"}`},
		"two types":             {`{"event_type":"alert","summary":"a","event\u005ftype":"share"}`, `{"event\u005ftype":"share"}`},
		"revoke":                {`{"event_type":"revoke","subject":"a","x":1}`, `{"event_type":"revoke","subject":"a"}`},
		"a new type":            {`{"event_type":"new","subject":"a","summary":"b"}`, `{"event_type":"new","subject":"a"}`},
		"a dotted name":         {request + `"request.id":"a"}`, `{"event_type":"request"}`},
		"a new audit kind":      {`{"events":[{"id":"a","badge_printed":{"id":"b","who":"c"},"note":"d"}]}`, `{"events":[{"id":"a","badge_printed":{}}]}`},
		"an emptied record":     {`{"events":[{"note":"a"},"b",["c"]]}`, `{"events":[{}]}`},
		"a member's email":      {`{"events":[{"principal":{"org_member":"a@example.com"}}]}`, `{"events":[{"principal":{"org_member":"` + token("a@example.com") + `"}}]}`},
		"broken JSON":           {request + `"request":{"id":"a","label":"b`, `{}`},
		"no object":             {`["a"]`, `{}`},
		"text after the event":  {`{"event_type":"share"} "a"`, `{"event_type":"share"}`},
	} {
		if got := under(settings.Pseudonymous, tc.in); got != tc.want {
			t.Errorf("%s:\n got %s\nwant %s", name, got, tc.want)
		}
	}
}

func TestAnInvalidProfileIsMinimal(t *testing.T) {
	body := string(fixture(t, "request"))
	if got := under("", body); got != under(settings.Minimal, body) {
		t.Errorf("got %s", got)
	}
}

func TestAnAlertsKeyHasTheClassOfItsField(t *testing.T) {
	const key = "a@example.com"
	for _, tc := range []struct{ origin, pseudonymous, minimal string }{
		{`"key_field":"request:request.requester"`, key, key},
		{`"key_field":"lanyard:id"`, key, key},
		{`"key_field":"request:request.mobile.remote_address"`, key, ""},
		{`"key_field":"recover:external_id"`, token(key), ""},
		{`"key_field":"request:request.details.account.id"`, token(key), ""},
		{`"key_field":"request:request.properties.name"`, "", ""},
		{`"key_field":"request:request.shoe_size"`, token(key), ""},
		{`"key_field":"request:request"`, token(key), ""},
		{`"rule":"shared_address"`, key, ""},
		{`"rule":"custom"`, token(key), ""},
	} {
		for profile, value := range map[settings.Profile]string{settings.Pseudonymous: tc.pseudonymous, settings.Minimal: tc.minimal} {
			want := `{"event_type":"alert",` + tc.origin + `}`
			if value != "" {
				want = `{"event_type":"alert","key":"` + value + `",` + tc.origin + `}`
			}
			if got := under(profile, `{"event_type":"alert","key":"`+key+`",`+tc.origin+`}`); got != want {
				t.Errorf("as %s:\n got %s\nwant %s", profile, got, want)
			}
		}
	}
}

func TestRegions(t *testing.T) {
	stored := func(privacy string) string {
		return `{"event_type":"request","request":{"label":"text","details":{"privacy":{` + privacy + `}}}}`
	}
	for _, tc := range []struct {
		name, body, listed, fallback string
		admitted                     bool
	}{
		{"another region", stored(`"storage_region":"eu"`), "us", "us", false},
		{"a listed region", stored(`"storage_region":"EU"`), "us eu", "", true},
		{"no region", stored(``), "us", "", false},
		{"an empty region and a default", stored(`"storage_region":"","aadhaar_storage_region":null`), "us", "us", true},
		{"an unlisted default", stored(``), "us", "eu", false},
		{"Aadhaar data elsewhere", stored(`"storage_region":"us","aadhaar_storage_region":"in"`), "us", "", false},
		{"both regions listed", stored(`"storage_region":"us","aadhaar_storage_region":"in"`), "us in", "", true},
		{"a region given twice", stored(`"storage_region":"eu","storage_region":"us"`), "us", "", false},
		{"a region of another type", stored(`"storage_region":{"code":"eu"}`), "us", "us", false},
		{"no regions asked for", stored(`"storage_region":"eu"`), "", "", true},
		{"enrichment", string(fixture(t, "enriched")), "us", "us", false},
		{"listed enrichment", string(fixture(t, "enriched")), "eu", "", true},
		{"an alert", string(fixture(t, "alert")), "us", "us", false},
		{"a listed alert", string(fixture(t, "alert")), "eu", "", true},
	} {
		listed := strings.Fields(tc.listed)
		env := &settings.Environment{ID: "live", DefaultRegion: tc.fallback, StoragePrivacy: settings.Full, StorageRegions: listed}
		want := settings.Minimal
		if tc.admitted {
			want = settings.Full
		}
		for _, p := range []*Policy{ForStorage(keys, env), ForWebhook(keys, env, &settings.Webhook{Privacy: settings.Full, Regions: listed})} {
			if out, applied := p.Apply([]byte(tc.body)); applied != want || string(out) != under(want, tc.body) {
				t.Errorf("%s: got %s as %s, want %s", tc.name, out, applied, want)
			}
		}
	}
}

func TestExplainAgreesWithApply(t *testing.T) {
	body := []byte(`{"event_type":"request","request":{"id":"a","phone":"b","label":"c","new":{"d":1}}}`)
	want := []string{
		`event_type plain keep "request" "request"`,
		`request.id plain keep "a" "a"`,
		`request.phone identifier token "b" "` + token("b") + `"`,
		`request.label personal drop "c" `,
		`request.new unknown drop {"d":1} `,
	}
	var got []string
	for _, c := range ForProfile(keys, "live", settings.Pseudonymous).Explain(body) {
		got = append(got, strings.Join([]string{c.Path, string(c.Class), string(c.Action), string(c.Value), string(c.Result)}, " "))
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestUnknownPathsHoldNoData(t *testing.T) {
	body := `{"event_type":"request","request":{"id":7,"shoe_size":44,"claims":[1,2],"label":"known",
		"properties":{"age_over_25":true,"ines@example.com":1,"Inês Carvalho":2,"X0000417":3,"x19910714":4}}}`
	want := []string{"request.claims", "request.id", "request.properties.*", "request.properties.age_over_25", "request.shoe_size"}
	if diff := cmp.Diff(want, UnknownPaths([]byte(body))); diff != "" {
		t.Error(diff)
	}
}

func TestTokens(t *testing.T) {
	for _, same := range [][]string{
		{"ines@example.com", " Ines@Example.COM ", "ines @ example.com"},
		{"+12025550143", "+1 202 555 0143", " +1 (202) 555-0143"},
	} {
		for _, value := range same {
			if got := token(value); got != token(same[0]) || !isToken(got) || token(got) != got {
				t.Errorf("%q gives %s, but %q gives %s", value, got, same[0], token(same[0]))
			}
		}
	}
	if token("AbC") == token("abc") || token("a-1") == token("a1") {
		t.Error("two ids share a token")
	}
	if Token(keys, "test", "a") == token("a") {
		t.Error("two environments share a token")
	}
	escaped := under(settings.Pseudonymous, `{"event_type":"recover","external_id":"\u0049nes@example.com"}`)
	if !strings.Contains(escaped, token("ines@example.com")) {
		t.Errorf("an escape changed the token: %s", escaped)
	}
}

func TestAScoreIsKeptAsANumberOrAsItsText(t *testing.T) {
	const start = `{"event_type":"request","request":{"details":{"selfie":{"face_match_confidence":0.9},"document":{"cardcheck_confidence":"0.993"`
	if got := under(settings.Pseudonymous, start+`,"template_confidence":"Ines","structure_confidence":"2025550143"}}}}`); got != start+`}}}}` {
		t.Errorf("got %s", got)
	}
}

func TestAnExtensionsOutputIsSearchedForCredentials(t *testing.T) {
	const record = `{"events":[{"extension_invoked":{"logs":["started",%q]}}]}`
	if got := string(MaskCredentials(fmt.Appendf(nil, record, "Bearer abc"))); got != fmt.Sprintf(record, settings.Masked) {
		t.Errorf("got %s", got)
	}
}

func TestWebhooksShareARedactionOnlyWhereItIsTheSame(t *testing.T) {
	env := &settings.Environment{ID: "live"}
	ev := &event.Event{Env: "live", Body: fixture(t, "request"), Cache: new(event.Cache)}
	policies := []*Policy{ForProfile(keys, "test", settings.Pseudonymous)}
	for _, profile := range []settings.Profile{settings.Pseudonymous, settings.Minimal, settings.Full} {
		for _, hook := range []settings.Webhook{{Fields: map[string]settings.FieldAction{"request.id": settings.Drop}}, {Regions: []string{"none"}}, {}} {
			hook.Privacy = profile
			policies = append(policies, ForWebhook(keys, env, &hook))
		}
	}
	changed := *ev
	changed.Body = fixture(t, "recover")
	for _, ev := range []*event.Event{ev, &changed, ev} {
		for i, p := range policies {
			want, wantProfile := p.Apply(ev.Body)
			if got, profile := p.ApplyToEvent(ev); string(got) != string(want) || profile != wantProfile {
				t.Errorf("policy %d gives %s as %s, want %s as %s", i, got, profile, want, wantProfile)
			}
		}
	}
	first, _ := ForProfile(keys, "live", settings.Pseudonymous).ApplyToEvent(ev)
	if second, _ := ForProfile(keys, "live", settings.Pseudonymous).ApplyToEvent(ev); &first[0] != &second[0] {
		t.Error("the event was redacted twice")
	}
}
