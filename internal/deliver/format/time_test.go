package format_test

import (
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func TestOptionsTimeChoosesWhatAnEventIsFiledUnder(t *testing.T) {
	t.Parallel()
	const own = `{"event_type":"request","request":{"updated_at":"2026-03-02T09:00:00+01:00"}}`
	for name, want := range map[string]string{
		"splunk":        `"time":1772438400.000,`,
		"crowdstrike":   `"time":1772438400.000,`,
		"elasticsearch": `"@timestamp":"2026-03-02T08:00:00.000000Z"`,
		"sentinel":      `"TimeGenerated":"2026-03-02T08:00:00.000000Z","EventTime":"2026-03-02T08:00:00.000000Z"`,
		"datadog":       `"timestamp":"2026-03-02T08:00:00.000000Z"`,
		"otlp":          `"timeUnixNano":"1772438400000000000"`,
		"syslog":        `>1 2026-03-02T08:00:00.000000Z `,
	} {
		byEvent := build(t, settings.Webhook{Format: name, Options: settings.Options{Time: settings.TimeEvent}})
		if got := request(byEvent, record(own)); !strings.Contains(got, want) {
			t.Errorf("%s: no %s in %s", name, want, got)
		}
		for what, got := range map[string]string{"by default": request(named(t, name), record(own)), "without a time": request(byEvent, record("{}"))} {
			if !strings.Contains(got, "1772445600") && !strings.Contains(got, "2026-03-02T10:00:00") || strings.Contains(got, want) {
				t.Errorf("%s, %s: %s is not filed under its arrival", name, what, got)
			}
		}
	}
}

func TestDatadogIsNeverSentATimeThatItWouldDiscard(t *testing.T) {
	t.Parallel()
	replayed := record("{}")
	replayed.SentAt = receivedAt.Add(18 * time.Hour)
	f := build(t, settings.Webhook{Format: "datadog", Options: settings.Options{Time: settings.TimeEvent}})
	if got := request(f, replayed); strings.Contains(got, "timestamp") {
		t.Errorf("got %s", got)
	}
}

func TestTheFirstReleasesEnvelopesCanBeRebuilt(t *testing.T) {
	t.Parallel()
	for url, added := range map[string]string{"https://h/dataCollectionRules/r/streams/s": `"EventTime"`, "https://hooks.slack.com/triggers/x": `"link"`} {
		f, r := build(t, settings.Webhook{URL: url}), record("{}")
		now := request(f, r)
		r.FirstRelease = true
		if then := request(f, r); !strings.Contains(now, added) || strings.Contains(then, added) {
			t.Errorf("%s should be in %s, and not in %s", added, now, then)
		}
	}
}
