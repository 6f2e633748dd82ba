package format_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/event"
)

const hostileText = `"<at>Ops</at> <!channel> [click](https://evil.example) **x** {{{DATE(2026-01-01T00:00:00Z)}} \"}],\"x\":[{\"\nRule: forged"`

func hostileAlert() format.Record {
	r := record(`{"event_type":"alert","severity":"high","summary":` + hostileText + `,"key":` + hostileText + `,"rule":"r"}`)
	r.Via, r.Link = event.ViaLanyard, "https://lanyard.example/envs/live/alerts/"+eventID
	r.Related = record(`{"event_type":"request","request":{"label":` + hostileText + `}}`).Record
	return r
}

func TestTeamsKeepsAnEventsTextAsText(t *testing.T) {
	t.Parallel()
	r := hostileAlert()
	sent := gjson.Parse(request(named(t, "teams"), r))
	attachment := sent.Get("attachments.0")
	card := attachment.Get("content")
	if sent.Get("type").Str != "message" || attachment.Get("contentType").Str != "application/vnd.microsoft.card.adaptive" ||
		card.Get("version").Str != "1.4" || card.Get("msteams").Exists() || card.Get("actions.#.url").Raw != `["`+r.Link+`"]` {
		t.Fatalf("the card is %s", sent.Raw)
	}
	copies := 0
	for _, line := range card.Get("body").Array() {
		for _, run := range line.Get("inlines").Array() {
			text := run.Get("text").Str
			copies += strings.Count(text, "[click](https://evil.example)")
			if line.Get("type").Str != "RichTextBlock" || run.Get("type").Str != "TextRun" ||
				strings.Contains(text, "<at>") || strings.Contains(text, "{{") || strings.Contains(text, "\n") {
				t.Errorf("Teams would interpret %s", line.Raw)
			}
		}
	}
	if copies != 3 {
		t.Errorf("the text is shown %d times, want as title, key and label: %s", copies, sent.Raw)
	}
}

func TestPagerDutyKeepsAnEventsTextAsText(t *testing.T) {
	t.Parallel()
	r := hostileAlert()
	sent := gjson.Parse(request(named(t, format.PagerDuty), r))
	for path, want := range map[string]string{
		"@keys":                                 `["routing_key","event_action","dedup_key","payload","client","client_url","links"]`,
		"dedup_key":                             `"` + eventID + `"`,
		"links.#.href":                          `["` + r.Link + `"]`,
		"payload.[severity,source,class,group]": `["error","lanyard","r","live"]`,
		"payload.custom_details.@keys":          `["Key","Label","Latest event","Rule"]`,
	} {
		if got := sent.Get(path).Raw; got != want {
			t.Errorf("%s is %s, want %s", path, got, want)
		}
	}
	if key := sent.Get("payload.custom_details.Key").Str; !strings.Contains(key, `"}],"x":[{" Rule`) {
		t.Errorf("the key is %q", key)
	}
}

func TestTheLongestMessageFitsItsService(t *testing.T) {
	t.Parallel()
	long := strconv.Quote(strings.Repeat("😀", 500))
	body := `{"event_type":"alert","summary":` + long + `,"severity":` + long + `,"key":` + long
	for n := range 100 {
		body += fmt.Sprintf(`,"%d%s:%s`, n, long[1:], long)
	}
	r := record(body + "}")
	if size := len(request(named(t, "teams"), r)); size > 25_000 {
		t.Errorf("a card has %d bytes, and Teams fails at about 28 KB", size)
	}
	if summary := gjson.Get(request(named(t, format.PagerDuty), r), "payload.summary").Str; utf8.RuneCountInString(summary) > 1024 {
		t.Errorf("a summary is over 1,024 characters: %s", summary)
	}
}

func TestPagerDutyAndTeamsReplies(t *testing.T) {
	t.Parallel()
	checkRows(t, named(t, format.PagerDuty),
		row{on(202), `{"status":"success"}`, format.Delivered},
		row{on(400), `Invalid routing key`, format.Stop},
		row{on(400), `{"errors":["Length of 'routing_key' is incorrect"]}`, format.Stop},
		row{on(400), `{"errors":["'payload.summary' is missing"]}`, format.Drop},
	)
	checkRows(t, named(t, "teams"),
		row{on(202), "", format.Delivered},
		row{on(400), `{"error":{"code":"WorkflowTriggerIsNotEnabled"}}`, format.Stop},
	)
}

func TestPagerDutyAndTeamsAreOnlySuggested(t *testing.T) {
	t.Parallel()
	for url, want := range map[string]string{
		"https://events.pagerduty.com/v2/enqueue":    format.PagerDuty,
		"https://events.eu.pagerduty.com/v2/enqueue": format.PagerDuty,
		"https://a1.02.environment.api.powerplatform.com/powerautomate/automations/direct/workflows/b2/triggers/manual/paths/invoke": "teams",
		"https://prod-1.westus.logic.azure.com/workflows/b2/triggers/manual/paths/invoke":                                            "teams",
		"https://example.com/workflows/b2": "",
	} {
		if detected, suggested := format.Detect(url), format.Suggest(url); detected != format.JSON || suggested != want {
			t.Errorf("%s is detected as %s and suggests %q, want json and %q", url, detected, suggested, want)
		}
	}
}
