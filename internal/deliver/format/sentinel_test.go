package format_test

import (
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func signedInSentinel(t testing.TB, endpoint string) format.Format {
	t.Helper()
	return build(t, settings.Webhook{Format: "sentinel", URL: endpoint, Options: settings.Options{
		TokenURL: "https://login.example.com/t/oauth2/v2.0/token", ClientID: "app", ClientSecret: "a&b=c+d",
	}})
}

func TestSentinelReplies(t *testing.T) {
	t.Parallel()
	checkRows(t, named(t, "sentinel"),
		row{on(400, 413), "", format.Split},
		row{on(400), `{"error":{"code":"RecordsTimeRangeIsMoreThan30Minutes"}}`, format.Split},
		row{on(400), `{"error":{"code":"InvalidStream"}}`, format.Stop},
		row{on(500), "", format.Retry},
	)
}

func TestSentinelAsksForItsCloudsAudience(t *testing.T) {
	t.Parallel()
	for _, audience := range []string{"monitor.azure.com", "monitor.azure.us", "monitor.azure.cn"} {
		ask := signedInSentinel(t, "https://dce.region.ingest."+audience+"/in").(format.Authenticator).TokenRequest()
		got, err := url.ParseQuery(string(ask.Body))
		if err != nil {
			t.Fatal(err)
		}
		want := url.Values{
			"grant_type": {"client_credentials"}, "client_id": {"app"}, "client_secret": {"a&b=c+d"},
			"scope": {"https://" + audience + "//.default"},
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Error(diff)
		}
	}
}

func TestSentinelReadsTokens(t *testing.T) {
	t.Parallel()
	authenticator := signedInSentinel(t, "https://h").(format.Authenticator)
	for body, lifetime := range map[string]time.Duration{
		`{"access_token":"a.b-c","expires_in":3600}`:   54 * time.Minute,
		`{"access_token":"a.b-c","expires_in":"3600"}`: 54 * time.Minute,
		`{"access_token":"a.b-c"}`:                     270 * time.Second,
	} {
		if got, _, ok := authenticator.ReadToken(reply(200, body)); !ok || got != (format.Token{Authorization: "Bearer a.b-c", Lifetime: lifetime}) {
			t.Errorf("%s: got %+v, want a lifetime of %s", body, got, lifetime)
		}
	}
	for _, test := range []struct {
		status       int
		body, reason string
		want         format.Action
	}{
		{401, `{"error":"invalid_client","error_description":"s3cret","error_codes":[7000215]}`, "AADSTS7000215", format.Stop},
		{400, `{"error":"invalid_request"}`, "client_secret", format.Stop},
		{200, `<html>`, "gave no token", format.Stop},
		{429, ``, "busy", format.Retry},
		{503, `{"access_token":"a"}`, "busy", format.Retry},
	} {
		_, got, ok := authenticator.ReadToken(reply(test.status, test.body))
		if ok || got.Action != test.want || !strings.Contains(got.Reason, test.reason) || strings.Contains(got.Reason, "s3cret") {
			t.Errorf("%d %s: got %+v, want %s with %q", test.status, test.body, got, test.want, test.reason)
		}
	}
}
