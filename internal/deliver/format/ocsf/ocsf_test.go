package ocsf_test

import (
	"bytes"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json/jsontext"
	"github.com/tidwall/gjson"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format/ocsf"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

var receivedAt = time.Date(2026, 3, 2, 12, 0, 0, 0, time.UTC)

// required is what release 1.8.0 requires of each class, beyond the base event.
// Of paths joined by |, one is enough.
var required = map[int64][]string{
	0:    {},
	2004: {"finding_info.uid"},
	3001: {"user.uid|user.name"},
	3002: {"user.uid|user.name", "service.name|service.uid|dst_endpoint.ip"},
	3004: {"entity.uid|entity.name"},
	6003: {"actor.user.uid|actor.user.name|actor.app_name", "api.operation", "src_endpoint.ip"},
}

// faults lists where an event breaks the schema.
func faults(out []byte) (found []string) {
	if !jsontext.Value(out).IsValid(jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)) {
		return []string{"invalid JSON"}
	}
	e := gjson.ParseBytes(out)
	for _, path := range []string{"category_uid", "class_uid", "activity_id", "type_uid", "time", "severity_id"} {
		if e.Get(path).Type != gjson.Number {
			found = append(found, path)
		}
	}
	class := e.Get("class_uid").Int()
	paths, known := required[class]
	if !known || e.Get("category_uid").Int() != class/1000 || e.Get("type_uid").Int() != class*100+e.Get("activity_id").Int() {
		found = append(found, "the class's numbers")
	}
	if e.Get("time").Int() < 1 || e.Get("severity_id").Int() < 1 {
		found = append(found, "time or severity unset")
	}
	for _, choices := range append([]string{"metadata.version", "metadata.product.name", "activity_name"}, paths...) {
		text := ""
		for path := range strings.SplitSeq(choices, "|") {
			text += e.Get(path).Str
		}
		if text == "" {
			found = append(found, choices)
		}
	}
	if ip := e.Get("src_endpoint.ip"); ip.Exists() {
		if _, err := netip.ParseAddr(ip.Str); err != nil {
			found = append(found, "src_endpoint.ip is no address")
		}
	}
	if email := e.Get("user.email_addr"); email.Exists() && !strings.Contains(email.Str, "@") {
		found = append(found, "user.email_addr is no address")
	}
	return found
}

func convert(body []byte) []byte {
	return ocsf.Convert(event.Record{ID: "e1", Env: "live", Type: event.TypeOf(body), Via: event.ViaHooks, Time: receivedAt, Body: body})
}

func example(t testing.TB, name string) string {
	t.Helper()
	body, err := os.ReadFile(filepath.Join("..", "..", "..", "..", "examples", "events", name+".json"))
	if err != nil {
		t.Fatal(err)
	}
	return string(body)
}

const alert = `{"event_type":"alert","rule":"shared_address","severity":"high","summary":"Many people","evidence":["e7","e8"]}`

func samples(t testing.TB) []string {
	t.Helper()
	bodies := []string{
		example(t, "share"), example(t, "reject"), example(t, "request"), example(t, "audit"), example(t, "recover"), alert,
		`{"event_type":"decision","allowed":true,"recover":` + example(t, "recover") + `}`,
		`{}`, `{"event_type":"badge_printed"}`, `{"events":[]}`, `{"events":[{"remote_addr":"unknown","":{}}]}`,
	}
	for _, name := range event.Types() {
		bodies = append(bodies,
			fmt.Sprintf(`{"event_type":%q}`, name),
			fmt.Sprintf(`{"event_type":%q,"subject":7,"request":[],"recover":"x","events":{},"evidence":[1],"date":"0001-01-01T00:00:00Z"}`, name))
	}
	return bodies
}

func TestEveryTypeHasItsRequiredAttributesUnderEveryProfile(t *testing.T) {
	t.Parallel()
	keys := keyring.Ephemeral()
	for _, profile := range []settings.Profile{settings.Full, settings.Pseudonymous, settings.Minimal} {
		for _, body := range samples(t) {
			reduced, _ := privacy.ForProfile(keys, "live", profile).Apply([]byte(body))
			out := convert(reduced)
			if found := faults(out); found != nil {
				t.Errorf("%s: %v in %s", profile, found, out)
			}
			if got := gjson.GetBytes(out, "unmapped").Raw; got != string(bytes.TrimSpace(reduced)) {
				t.Errorf("%s: unmapped is %s, want %s", profile, got, reduced)
			}
		}
	}
}

func TestMapping(t *testing.T) {
	t.Parallel()
	status := func(status string) string {
		return `{"event_type":"request","request":{"status":"` + status + `","details":{"reject_reason":"selfie"}}}`
	}
	decision := func(allowed bool, action string) string {
		return fmt.Sprintf(`{"event_type":"decision","allowed":%t,"decided_by":"r","recover":{"subject":"s","action":%q}}`, allowed, action)
	}
	audit := func(address, kind string) string {
		return fmt.Sprintf(`{"events":[{"remote_addr":%q,"principal":{"api_key":"k"},%q:{"response":{"id":"x"}}}]}`, address, kind)
	}
	for _, test := range []struct{ body, want string }{
		{`{"event_type":"share","subject":"s","request":"r"}`,
			"type_uid=300201 status_id=1 user.uid=s metadata.correlation_uid=r metadata.uid=e1 metadata.tenant_uid=live time=1772452800000"},
		{`{"event_type":"share","request_details":{"browser":{"remote_address":"192.0.2.1"}}}`, "src_endpoint.ip=192.0.2.1"},
		{`{"event_type":"revoke","subject":"s"}`, "type_uid=300299 activity_name=Revoke"},
		{example(t, "request"), "type_uid=300201 status_id=1 src_endpoint.ip=198.51.100.24 src_endpoint.location.city=Porto " +
			"user.email_addr=ines.carvalho@example.com observables.#=2 metadata.profiles.0=host"},
		{`{"event_type":"request","request":{"updated_at":"2026-01-01T01:00:00.5+01:00"}}`, "time=1767225600500 metadata.logged_time=1772452800000"},
		{`{"event_type":"request","request":{"updated_at":1767225600}}`, "time=1767225600000"},
		{`{"events":[{"kind":"apikey_created","truncated":true}]}`, "type_uid=300401 message=apikey_created"},
		{status("pending"), "type_uid=300206 status_id= user.name=unknown"},
		{status("expired"), "type_uid=300206 status_id=2"},
		{status("rejected_unusable"), "type_uid=300201 status_id=2 severity_id=2 status_detail=selfie"},
		{status("rejected_fraud"), "type_uid=300201 status_id=2 severity_id=4 status_code=rejected_fraud"},
		{status("person_deleted"), "type_uid=300299"},
		{decision(true, "password-reset"), "type_uid=300104 status_id=1 user.uid=s status_code=r"},
		{decision(false, "mfa-reset"), "type_uid=300111 status_id=2 severity_id=3"},
		{decision(true, "unlock"), "type_uid=300112"},
		{decision(true, "temporary-pass"), "type_uid=300199 activity_name=temporary-pass"},
		{audit("[2001:db8::1]:443", "apikey_created"), "type_uid=600301 src_endpoint.ip=2001:db8::1 api.operation=apikey_created actor.user.uid=k"},
		{audit("192.0.2.1", "personal_data_read"), "type_uid=600302"},
		{audit("192.0.2.1", "console_singin_configure_saml"), "type_uid=600303"},
		{audit("192.0.2.1", "org_member_removed"), "type_uid=600304"},
		{audit("192.0.2.1", "console_signin"), "type_uid=600399 activity_name=console_signin"},
		{audit("tok_abc", "env_created"), "type_uid=300401 entity.uid=x entity.type=env src_endpoint="},
		{alert, "type_uid=200401 status_id=1 severity_id=4 finding_info.uid=e1 finding_info.analytic.name=shared_address finding_info.related_events.1.uid=e8"},
		{`{"event_type":"directory_provider_err","directory":"corp"}`, "type_uid=300499 status_id=2 entity.uid=corp"},
		{`{"event_type":"badge_printed"}`, "type_uid=99 activity_name=badge_printed"},
	} {
		out := convert([]byte(test.body))
		for pair := range strings.FieldsSeq(test.want) {
			path, want, _ := strings.Cut(pair, "=")
			if got := gjson.GetBytes(out, path).String(); got != want {
				t.Errorf("%s is %q, want %q, in %.600s", path, got, want, out)
			}
		}
	}
}

func FuzzConvert(f *testing.F) {
	for _, body := range samples(f) {
		f.Add([]byte(body))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		if _, err := event.Scan(body); err != nil {
			t.Skip("intake refuses it")
		}
		out := convert(body)
		if found := faults(out); found != nil {
			t.Errorf("%v in %s", found, out)
		}
	})
}
