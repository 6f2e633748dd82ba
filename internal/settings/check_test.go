package settings_test

import (
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// decode returns a valid environment with one webhook, after changes to each.
func decode(t *testing.T, envChange, hookChange string) *settings.Environment {
	t.Helper()
	env := &settings.Environment{ID: "live", Webhooks: []settings.Webhook{
		{ID: "siem", URL: "https://siem.example/in", Enabled: true, Events: []string{"share"}},
	}}
	if err := settings.Decode([]byte("{"+hookChange+"}"), &env.Webhooks[0]); err != nil {
		t.Fatal(err)
	}
	if err := settings.Decode([]byte("{"+envChange+"}"), env); err != nil {
		t.Fatal(err)
	}
	env.FillDefaults()
	return env
}

func TestCheckEnvironment(t *testing.T) {
	t.Parallel()
	if err := decode(t, "", `"events":["revoke","*"]`).Check(); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ change, field, text string }{
		{`"id":"a/b"`, "id", "letters"},
		{`"id":"*"`, "id", "letters"},
		{`"name":"a\nb"`, "name", "one line"},
		{`"storage_privacy":"minmal"`, "storage_privacy", `did you mean "minimal"`},
		{`"storage_regions":["eu, us"]`, "storage_regions[0]", "one region"},
		{`"erase_on":["share"]`, "erase_on[0]", "not known"},
		{`"recover_deadline":"2m"`, "recover_deadline", "at most 1m"},
		{`"source":{"poll_audit":"1m"}`, "source.poll_audit", "api_key"},
		{`"source":{"authorization":"Bearer a "}`, "source.authorization", "white space"},
		{`"source":{"api_url":"nametag.co"}`, "source.api_url", "https://"},
		{`"webhooks":[{"id":"a","url":"https://a.example"},{"id":"a","url":"https://b.example"}]`, "webhooks[1].id", "another webhook"},
	} {
		wantRefusal(t, decode(t, c.change, "").Check(), c.field, c.text)
	}
}

func TestCheckWebhook(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ change, field, text string }{
		{`"url":null`, "url", "missing"},
		{`"events":[]`, "events", "needs an event type"},
		{`"events":["shared"]`, "events[0]", `did you mean "share"`},
		{`"events":["recover","share"]`, "events", "cannot be mixed"},
		{`"events":["recover","*"]`, "events", "cannot be mixed"},
		{`"events":["recover"],"filter":"true"`, "filter", "would be allowed"},
		{`"events":["recover"],"regions":["eu"]`, "regions", "whole question"},
		{`"events":["recover"],"rate_limit":1`, "rate_limit", "waits"},
		{`"events":["recover"],"schema":"ocsf"`, "schema", "SIEM"},
		{`"headers":{"X-A":"a\r\nX-B: b"}`, "headers.X-A", "line break"},
		{`"headers":{"X A":"a"}`, "headers", "not a header name"},
		{`"headers":{"x-nametag-signature":"a"}`, "headers.x-nametag-signature", "itself"},
		{`"headers":{"authorization":"a"},"authorization_header":"b"`, "headers.authorization", "twice"},
		{`"fields":{"request..label":"keep"}`, "fields", "not a path"},
		{`"fields":{"request.label":"kepe"}`, "fields.request.label", `did you mean "keep"`},
		{`"rate_limit":-1`, "rate_limit", "positive"},
		{`"timeout":"1h"`, "timeout", "at most"},
	} {
		wantRefusal(t, decode(t, "", c.change).Check(), "webhooks[0]."+c.field, c.text)
	}
}

func TestDefaultPrivacyDependsOnTheEvents(t *testing.T) {
	t.Parallel()
	logging, asking := decode(t, "", "").Webhooks[0], decode(t, "", `"events":["recover"]`).Webhooks[0]
	if logging.Privacy != settings.Pseudonymous || asking.Privacy != settings.Full {
		t.Errorf("got %s for share and %s for recover", logging.Privacy, asking.Privacy)
	}
}

func TestCheckSecret(t *testing.T) {
	t.Parallel()
	if err := settings.CheckSecret("secret", settings.NewSecret()); err != nil {
		t.Error(err)
	}
	for _, secret := range []string{"whsec_c2hvcnQ=", strings.Repeat("A", 44), "whsec_" + strings.Repeat("!", 44), settings.NewSecret() + "\n"} {
		wantRefusal(t, settings.CheckSecret("secret", secret), "secret", "whsec_")
	}
}
