package format_test

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"
	"github.com/tidwall/gjson"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

var update = flag.Bool("update", false, "rewrite testdata/slack.txt")

// everyType returns an event of each type, and one of a type that is not known.
func everyType(t *testing.T) []string {
	t.Helper()
	return []string{
		example(t, "share"), example(t, "reject"), example(t, "request"), example(t, "audit"), example(t, "recover"),
		`{"event_type":"request","request":{"id":"r2","status":"rejected_fraud","requester":"agent-7","mobile":{"remote_address":"203.0.113.9"},
			"details":{"reject_reason":"selfie","appeal_reject_category":"fraud","appeal_reject_reason":"injection_fraud"}}}`,
		`{"event_type":"alert","rule":"shared_address","severity":"medium","summary":"Several people verified from one IP address",
			"key":"203.0.113.9","key_field":"request:request.mobile.remote_address","count":5,"window":"1h","evidence":["e1","e2","e3","e4","e5"]}`,
		`{"event_type":"decision","allowed":false,"decided_by":"recent-fraud","deny_user_message":"Call the help desk.","recover":` + example(t, "recover") + `}`,
		`{"event_type":"picture","subject":"s1","request":"r3"}`,
		`{"event_type":"directory_provider_err","directory":"corp","error":"token expired"}`,
		`{"event_type":"badge_printed","test":true,"copies":2}`,
	}
}

func TestSlackMessagesReadWell(t *testing.T) {
	t.Parallel()
	f, keys := named(t, "slack"), keyring.FromSecret(make([]byte, 32))
	var got strings.Builder
	for _, body := range everyType(t) {
		for _, profile := range []settings.Profile{settings.Full, settings.Pseudonymous, settings.Minimal} {
			r := record(body)
			r.Via = event.ViaLanyard
			r.Body, _ = privacy.ForProfile(keys, "live", profile).Apply(r.Body)
			fmt.Fprintf(&got, "-- %s, %s\n%s\n\n", r.Type, profile, gjson.Get(request(f, r), "text").Str)
		}
	}
	const golden = "testdata/slack.txt"
	if *update {
		if err := os.WriteFile(golden, []byte(got.String()), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	want, err := os.ReadFile(golden)
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(string(want), got.String()); diff != "" {
		t.Errorf("the messages changed; if they read better, run with -update:\n%s", diff)
	}
}

func TestSlackKeepsAnEventsTextAsText(t *testing.T) {
	t.Parallel()
	const value, want = `"<!channel> R&D \"east\"\nRule: forged"`, `&lt;!channel&gt; R&amp;D "east"`
	for _, url := range []string{"https://hooks.slack.com/services/x", "https://hooks.slack.com/triggers/x"} {
		for _, body := range []string{
			`{"event_type":"share","name":` + value + `}`,
			`{"event_type":"share",` + value + `:1}`,
			`{"event_type":"request","request":{"properties":{"name":` + value + `}}}`,
			`{"event_type":"alert","summary":` + value + `,"severity":"<@U1>"}`,
			`{"events":[{` + value + `:{}}]}`,
		} {
			message := request(build(t, settings.Webhook{URL: url}), record(body))
			text := gjson.Get(message, "text").Str
			if strings.ContainsAny(message, "<>") || !strings.Contains(text, want) || strings.Contains(text, "\nRule") {
				t.Errorf("%s became %s", body, message)
			}
		}
	}
}

func TestSlackMarksAnAlertThatLanyardDidNotRaise(t *testing.T) {
	t.Parallel()
	if message := request(named(t, "slack"), record(`{"event_type":"alert"}`)); !strings.Contains(message, "not raised by Lanyard") {
		t.Errorf("no warning in %s", message)
	}
}

func TestSlackNamesEveryKindOfAnAuditRecord(t *testing.T) {
	t.Parallel()
	message := request(named(t, "slack"), record(`{"events":[{"env_updated":{},"apikey_created":{}}]}`))
	if got, want := gjson.Get(message, "text").Str, "Administrative change: env_updated\nAlso: apikey_created"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestSlackMessagesStayWithinTheLimits(t *testing.T) {
	t.Parallel()
	long := strings.Repeat("&", 5000)
	body := `{"event_type":"alert","summary":"` + long + `","severity":"` + long + `"`
	for i := range 100 {
		body += fmt.Sprintf(`,"%d%s":"%s"`, i, long, long)
	}
	total := 0
	for _, block := range gjson.Get(request(named(t, "slack"), record(body+"}")), "blocks").Array() {
		texts := append(block.Get("fields.#.text").Array(), block.Get("text.text"))
		if fields := block.Get("fields.#").Int(); fields > 10 {
			t.Errorf("a section has %d fields", fields)
		}
		for _, text := range texts {
			length := utf8.RuneCountInString(text.Str)
			if total += length; length > 2000 {
				t.Errorf("a text has %d characters", length)
			}
		}
	}
	if total < 5000 || total > 13_000 {
		t.Errorf("the blocks have %d characters", total)
	}
}

func TestSlackWorkflowsGetFlatText(t *testing.T) {
	t.Parallel()
	for _, path := range []string{"/triggers/T/1/x", "/workflows/T/A/1/x"} {
		message := request(build(t, settings.Webhook{URL: "https://hooks.slack.com" + path}), record(`{"event_type":"reject","subject":"s1"}`))
		want := `{"text":"Sharing revoked\nSubject: s1","title":"Sharing revoked","event_type":"reject","event_id":"` + eventID +
			`","environment":"live","severity":"","received_at":"2026-03-02T10:00:00Z","link":""}`
		if message != want {
			t.Errorf("%s:\n got %s\nwant %s", path, message, want)
		}
	}
}

func TestSlackReplies(t *testing.T) {
	t.Parallel()
	f := named(t, "slack")
	for _, test := range []struct {
		statuses []int
		codes    string
		want     format.Action
	}{
		{on(400), "invalid_payload user_not_found no_text invalid_blocks too_many_attachments", format.Drop},
		{on(403), "action_prohibited", format.Stop},
		{on(404), "channel_not_found", format.Stop},
		{on(410), "channel_is_archived", format.Gone},
		{on(500), "rollup_error", format.Retry},
		{on(403, 404), "invalid_token no_service no_service_id no_team team_disabled no_active_hooks posting_to_general_channel_denied", format.Stop},
	} {
		for code := range strings.FieldsSeq(test.codes) {
			inside := `{"ok":false,"error":"` + code + `"}`
			checkRows(t, f, row{test.statuses, code, test.want}, row{on(200), inside, test.want})
			if reason := f.Judge(reply(200, inside), format.Batch{Events: 1}).Reason; !strings.Contains(reason, code) {
				t.Errorf("the reason %q lacks %s", reason, code)
			}
		}
	}
	checkRows(t, f,
		row{on(200), "ok", format.Delivered},
		row{on(200), `{"ok":true}`, format.Delivered},
		row{on(200), `{"ok":false}`, format.Retry},
		row{on(413), "", format.Drop},
	)
	if got := f.Judge(reply(200, `{"ok":false,"error":"brand_new_code"}`), format.Batch{Events: 1}); got.Action != format.Retry || !strings.Contains(got.Reason, "brand_new_code") {
		t.Errorf("an unknown code gave %+v", got)
	}
}
