package settings_test

import (
	"strings"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/google/go-cmp/cmp"

	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

var masker = settings.Masker{URL: privacy.MaskURL}

func withCredentials(t *testing.T) *settings.Environment {
	t.Helper()
	env := decode(t,
		`"source":{"secret":"MARK1","authorization":"MARK2","api_url":"https://api.example","api_key":"MARK3"}`,
		`"url":"https://siem.example/in?token=MARK4","authorization_header":"MARK5","headers":{"X-Key":"MARK6"},
		 "options":{"token_url":"https://login.example/token","client_secret":"MARK7","client_key":"MARK8"}`)
	env.Signing = settings.Signing{Secret: "MARK9", Previous: "MARK10"}
	env.Webhooks = append(env.Webhooks, settings.Webhook{ID: "chat", URL: "https://chat.example/hooks/MARK11", Format: "slack"})
	return env
}

func TestMaskedValuesWrittenBackChangeNothing(t *testing.T) {
	t.Parallel()
	stored := withCredentials(t)
	shown := masker.Environment(stored)
	if text, err := json.Marshal(shown); err != nil || strings.Contains(string(text), "MARK") {
		t.Errorf("masking left %s, %v", text, err)
	}
	if err := masker.Restore(shown, stored); err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(withCredentials(t), shown); diff != "" {
		t.Error(diff)
	}
}

func TestCredentialsDoNotFollowAURL(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		hook          int
		change, field string
	}{
		{0, `"url":"https://other.example/in"`, "webhooks[0].authorization_header"},
		{0, `"url":"http://siem.example/in"`, "webhooks[0].authorization_header"},
		{0, `"url":"https://siem.example:8443/in"`, "webhooks[0].authorization_header"},
		{0, `"url":"https://other.example","authorization_header":"new"`, "webhooks[0].headers.X-Key"},
		{0, `"url":"https://other.example","authorization_header":null,"headers":null`, "webhooks[0].options.client_secret"},
		{0, `"url":"https://other.example/in?token=[masked]"`, "webhooks[0].url"},
		{0, `"options":{"token_url":"https://other.example/token"}`, "webhooks[0].options.client_secret"},
		{1, `"format":"json"`, "webhooks[1].url"},
	} {
		stored := withCredentials(t)
		edited := masker.Environment(stored)
		if err := settings.Decode([]byte("{"+c.change+"}"), &edited.Webhooks[c.hook]); err != nil {
			t.Fatal(err)
		}
		wantRefusal(t, masker.Restore(edited, stored), c.field, "again")
	}

	stored := withCredentials(t)
	edited := masker.Environment(stored)
	edited.Source.APIURL = "https://other.example"
	wantRefusal(t, masker.Restore(edited, stored), "source.api_key", "again")
}

func TestCredentialsStayWithTheirOrigin(t *testing.T) {
	t.Parallel()
	stored := withCredentials(t)
	edited := masker.Environment(stored)
	edited.Webhooks[0].URL = "https://SIEM.example:443/other"
	if err := masker.Restore(edited, stored); err != nil || edited.Webhooks[0].AuthorizationHeader != "MARK5" {
		t.Errorf("got %q, %v", edited.Webhooks[0].AuthorizationHeader, err)
	}
}

func TestAMaskIsNeverStoredAsACredential(t *testing.T) {
	t.Parallel()
	edited := decode(t, "", `"authorization_header":"[masked]"`)
	wantRefusal(t, masker.Restore(edited, nil), "webhooks[0].authorization_header", "enter the real one")
}
