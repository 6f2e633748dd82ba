package privacy

import (
	"regexp"
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// masked gives what masking must make of a text whose secrets are marked.
func masked(text string) string {
	return regexp.MustCompile(`SECRET(-\d+)?`).ReplaceAllString(text, settings.Masked)
}

func TestMaskingChangesOnlyCredentials(t *testing.T) {
	record := func(members string) string { return `{"events":[{` + members + `}]}` }
	for _, body := range []string{
		string(fixture(t, "audit")),
		record(`"new_kind":{"request":{"api_key":"SECRET","clientSecret":"SECRET","X-Auth-Token":"SECRET","name":"a"},"response":{"key":"SECRET","code":"SECRET"}}`),
		record(`"new_kind":{"credentials":{"user":"SECRET","list":["SECRET"],"on":true,"none":null,"empty":""}}`),
		record(`"new_kind":{"token_type":"Bearer","api_key_id":"a","public_key":"b","session_id":"SECRET","token_ttl":5,"error_code":"c"}`),
		record(`"password_changed":{"subject":"a","password":"SECRET"}`),
		record(`"greenhouse_integration_credentials_updated":{"id":"a","request":{"api_key":"SECRET"}}`),
		record(`"new_kind":{"target":"https://hooks.slack.com/services/SECRET"}`),
		record(`"directory_created":{"request":{"credentials":{"partition":"a","tenant":"SECRET"}}}`),
		record(`"apikey_created":{"response":{"key":{"value":"SECRET"}}}`),
		record(`"env_updated":{"request":{"update_webhook":[{"authorization_header":"SECRET"}],"add_webhooks":[{"headers":{"X-Team":"SECRET"}}]}}`),
		record(`"entra_eam_finish":{"response":{"redirect_uri":"https://SECRET@app.example/cb?code=SECRET&lang=en#id_token=SECRET"}}`),
		record(`"principal":{"api_key":"an id"},"cli_signin":{"s\u0065ssion" : "SECRET", "session":"SECRET"}`),
		`{"event_type":"request","request":{"label":{"password":"SECRET"},"photo":"https://store.example/a?sv=1&sig=SECRET"}}`,
		`{"event_type":"new",  "n":1.50, "ACCESS_TOKEN":"SECRET", "private key":"SECRET", "code":"429", "key":"a"}`,
		`{"id":"a","principal":{"api_key":"an id"},"apikey_created":{"response":{"id":"b","key":"SECRET"}}}`,
		`{"event_type":"new","\u0074oken":"SECRET"}`,
	} {
		got := string(MaskCredentials([]byte(body)))
		if got != masked(body) {
			t.Errorf("\n got %s\nwant %s", got, masked(body))
		}
		if again := string(MaskCredentials([]byte(got))); again != got {
			t.Errorf("a second pass gives %s", again)
		}
	}
}

func TestMaskingGoesByTheValueInANewAuditKind(t *testing.T) {
	got := MaskCredentials([]byte(`{"events":[{"new_kind":{"value":"Bearer abc","blob":"eyJhbGciOi.e30.abc","pin":1234}}]}`))
	if want := masked(`{"events":[{"new_kind":{"value":"SECRET","blob":"SECRET","pin":"SECRET"}}]}`); string(got) != want {
		t.Errorf("got %s", got)
	}
}

func TestEventsWithoutCredentialsAreNotCopied(t *testing.T) {
	bodies := []string{
		string(fixture(t, "request")), string(fixture(t, "decision")),
		`{"event_type":"recover","action":"password-reset","note":"Authority of the passport's key"}`,
	}
	for _, text := range bodies {
		body := []byte(text)
		if &MaskCredentials(body)[0] != &body[0] {
			t.Errorf("copied: %.60s", body)
		}
	}
}

func TestStemsCoverEveryCredentialWord(t *testing.T) {
	names := append([]string{"api_key", "authCode"}, secretWords...)
	for _, name := range names {
		if !isCredentialName([]byte(name), false) {
			t.Errorf("no stem covers %s", name)
		}
	}
}

func TestMaskURL(t *testing.T) {
	for _, tc := range []struct{ secret, url string }{
		{"", "https://splunk.example.com:8088/services/collector/event?index=main"},
		{"", "http://127.0.0.1:8471/hook"},
		{"", "https://es.example.com/logs-nametag-2026/_bulk"},
		{"", "https://login.example.com/tenant/oauth2/v2.0/token"},
		{"", "tls://syslog.example.com:6514"},
		{"", "https://a.ingest.monitor.azure.com/dataCollectionRules/dcr-000a00a000a00000a000000aa000a0aa/streams/Custom-Lanyard_CL?api-version=2023-01-01"},
		{"T01/B02/abc", "https://hooks.slack.com/services/SECRET"},
		{"T01/B02/abc", "http://127.0.0.1:9/services/SECRET"},
		{"T01/12/abc", "https://hooks.slack.com/triggers/SECRET"},
		{"abc", "https://hooks.slack.com/new/SECRET"},
		{"12/abc", "https://discord.example/api/webhooks/SECRET"},
		{"user:p@ss", "https://SECRET@es.example.com/_bulk"},
		{"abc", "https://example.com/in?team=SECRET&index=main&SECRET#SECRET"},
		{"3d1f6a52-8c47-4b09-9e35-7a2c90d4e1b8", "https://example.com/in/SECRET/events"},
		{"abcdefghijklmnopqrstuvwx", "https://example.com/SECRET"},
		{"abc", "https://example.com/token/SECRET"},
		{"abc", "https://exa mple.com/%zz?k=SECRET"},
	} {
		got := MaskURL(strings.ReplaceAll(tc.url, "SECRET", tc.secret))
		if got != masked(tc.url) || MaskURL(got) != got {
			t.Errorf("got %s, want %s", got, masked(tc.url))
		}
	}
}
