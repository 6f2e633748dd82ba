package format_test

import (
	"bytes"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json/jsontext"
	"pgregory.net/rapid"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

const (
	eventID = "01KJPX4T9G6B2M8QW5ZC3R7HVE"
	// awkward has what a decoder and an encoder between them would respell.
	awkward = `{"event_type":"share","z":8123456789012345677,"a":3e-7,"b":-0.0,"c":2.50,"t":"é \u00e9 \/ \" \\ \n \ud800"}`
)

var receivedAt = time.Date(2026, 3, 2, 10, 0, 0, 123456789, time.UTC)

// build returns the format of a webhook, with a URL that suits it if it has none.
func build(t testing.TB, hook settings.Webhook) format.Format {
	t.Helper()
	switch {
	case hook.URL != "":
	case hook.Format == "syslog":
		hook.URL = "tcp://siem.example.com"
	case hook.Format == "s3":
		hook.URL = "s3://archive"
	default:
		hook.URL = "https://siem.example.com"
	}
	switch hook.Format {
	case "s3":
		hook.Options.AccessKeyID, hook.Options.SecretAccessKey = "id", "secret"
	case format.PagerDuty:
		hook.Options.RoutingKey = "key"
	}
	f, err := format.New(&hook)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func named(t testing.TB, name string) format.Format {
	t.Helper()
	return build(t, settings.Webhook{Format: name})
}

func record(body string) format.Record {
	return format.Record{Record: event.Record{ID: eventID, Env: "live", Type: event.TypeOf([]byte(body)), Via: event.ViaHooks, Time: receivedAt, Body: []byte(body)}, SentAt: receivedAt}
}

// request returns the body of a request that holds the records.
func request(f format.Format, records ...format.Record) string {
	var parts [][]byte
	for _, r := range records {
		parts = append(parts, f.Encode(nil, r))
	}
	return string(f.Join(nil, parts))
}

func example(t testing.TB, name string) string {
	t.Helper()
	body, err := os.ReadFile(filepath.Join("..", "..", "..", "examples", "events", name+".json"))
	if err != nil {
		t.Fatal(err)
	}
	return string(body)
}

func compact(t testing.TB, body string) string {
	t.Helper()
	value := jsontext.Value(body)
	if err := value.Compact(); err != nil {
		t.Fatal(err)
	}
	return string(value)
}

func reply(status int, body string) format.Reply {
	return format.Reply{Status: status, Header: http.Header{}, Body: []byte(body)}
}

func TestRequestBodies(t *testing.T) {
	t.Parallel()
	const (
		body   = "{\n  \"event_type\": \"share\",\r\n\t\"n\": 2.50\n}\n"
		line   = `{"event_type":"share","n":2.50}`
		fields = `"time":1772445600.123,"fields":{"lanyard_id":"` + eventID + `","lanyard_env":"live","lanyard_type":"share","lanyard_via":"hooks"}`
		nested = `"lanyard":{"id":"` + eventID + `","env":"live","type":"share","via":"hooks","received_at":"2026-03-02T10:00:00.123456Z"},"nametag":` + line
		column = `{"TimeGenerated":"2026-03-02T10:00:00.123456Z","EventTime":"2026-03-02T10:00:00.123456Z","EventId":"` + eventID + `","Environment":"live","EventType":"share","Via":"hooks","Event":` + line + `}`
		entry  = `{"message":"Identity verified and shared","status":"info","ddsource":"s\"","service":"lanyard","ddtags":"env:live",` + nested + `}`
	)
	twice := func(part string) string { return part + part }
	for _, test := range []struct{ url, contentType, want string }{
		{"https://h/in", "application/json", body},
		{"https://h/services/collector", "application/json", twice(`{"index":"i","source":"s\"","sourcetype":"t",` + fields + `,"event":` + line + "}\n")},
		{"https://h/services/collector/raw", "text/plain; charset=utf-8", twice(line + "\n")},
		{"https://h/api/v1/ingest/hec", "application/json", twice(`{"source":"s\"","sourcetype":"t",` + fields + `,"event":` + line + "}\n")},
		{"https://h/api/v1/ingest/hec/raw", "text/plain; charset=utf-8", twice(line + "\n")},
		{"https://h/_bulk", "application/x-ndjson", twice(`{"create":{"_index":"i","_id":"` + eventID + `"}}` + "\n" + `{"@timestamp":"2026-03-02T10:00:00.123456Z",` + nested + "}\n")},
		{"https://h/dataCollectionRules/r/streams/s", "application/json", "[" + column + "," + column + "]"},
		{"https://http-intake.logs.datadoghq.eu", "application/json", "[" + entry + "," + entry + "]"},
		{"tcp://h", "", twice(`112 <134>1 2026-03-02T10:00:00.123456Z s" lanyard ` + eventID + ` share - ` + line)},
	} {
		f := build(t, settings.Webhook{URL: test.url, Options: settings.Options{Index: "i", Source: `s"`, Sourcetype: "t"}})
		records := []format.Record{record(body), record(body)}
		if got := request(f, records[:min(2, f.Spec().MaxEvents)]...); got != test.want {
			t.Errorf("%s:\n got %s\nwant %s", test.url, got, test.want)
		}
		if got := f.Spec().Header.Get("Content-Type"); got != test.contentType {
			t.Errorf("%s: Content-Type is %q, want %q", test.url, got, test.contentType)
		}
	}
}

func TestAnAuditRecordsKindCanBeQueried(t *testing.T) {
	t.Parallel()
	for name, want := range map[string]string{
		"splunk":        `"lanyard_kind":"apikey_created"`,
		"crowdstrike":   `"lanyard_kind":"apikey_created"`,
		"elasticsearch": `"kind":"apikey_created"`,
		"datadog":       `"kind":"apikey_created"`,
		"sentinel":      `"AuditKind":"apikey_created"`,
		"otlp":          `{"key":"lanyard.kind","value":{"stringValue":"apikey_created"}}`,
	} {
		for _, body := range []string{example(t, "audit"), `{"events":[{"truncated":true,"kind":"apikey_created"}]}`} {
			if got := request(named(t, name), record(body)); !strings.Contains(got, want) {
				t.Errorf("%s: no %s in %s", name, want, got)
			}
		}
	}
}

func TestEncodeAppendsAndLeavesTheRecordAlone(t *testing.T) {
	t.Parallel()
	for _, name := range format.Names() {
		for _, schema := range []string{settings.SchemaNametag, settings.SchemaOCSF} {
			f, body := build(t, settings.Webhook{Format: name, Schema: schema}), example(t, "share")
			r := record(body)
			alone := f.Encode(nil, r)
			if got := f.Encode([]byte("before{"), r); string(got) != "before{"+string(alone) {
				t.Errorf("%s, %s: a second Encode gave %s, the first %s", name, schema, got, alone)
			}
			if string(r.Body) != body {
				t.Errorf("%s, %s: Encode changed the event's body", name, schema)
			}
			if wantOCSF := schema == settings.SchemaOCSF && !f.Spec().Prose; bytes.Contains(alone, []byte("class_uid")) != wantOCSF {
				t.Errorf("%s, %s: wrong schema in %s", name, schema, alone)
			}
		}
	}
}

// The strictest destinations take 1 MB a request.
func TestAFullBatchFitsOneMegabyte(t *testing.T) {
	t.Parallel()
	for _, name := range format.Names() {
		f := named(t, name)
		spec := f.Spec()
		if spec.Transport == format.ObjectStore {
			continue
		}
		part := make([]byte, spec.MaxBytes/spec.MaxEvents)
		parts := make([][]byte, spec.MaxEvents)
		for i := range parts {
			parts[i] = part
		}
		if size := len(f.Join(nil, parts)); size > 1_000_000 {
			t.Errorf("%s: a full batch has %d bytes", name, size)
		}
	}
}

func TestLineBreaksGoAndNothingElseChanges(t *testing.T) {
	t.Parallel()
	f := build(t, settings.Webhook{URL: "https://h/services/collector/raw"})
	rapid.Check(t, func(rt *rapid.T) {
		space := func() string { return rapid.StringMatching(`[ \t\r\n]{0,3}`).Draw(rt, "space") }
		text := func() string { return rapid.StringMatching(`"([a é{]|\\["\\n/]|\\u00e9){0,6}"`).Draw(rt, "text") }
		tokens := []string{"{", text(), ":", "[", text(), ",", "-0.0", "]", ",", text(), ":", text(), "}"}
		var spaced strings.Builder
		for _, token := range tokens {
			spaced.WriteString(space() + token)
		}
		body := strings.Replace(spaced.String(), "{", "{\n", 1) + space()
		if got, want := request(f, record(body)), strings.Join(tokens, "")+"\n"; got != want {
			rt.Fatalf("%q became %q, want %q", body, got, want)
		}
	})
}

func BenchmarkEncode(b *testing.B) {
	for _, name := range format.Names()[1:] {
		for _, sample := range []string{"share", "request"} {
			f, r := named(b, name), record(compact(b, example(b, sample)))
			b.Run(name+"/"+sample, func(b *testing.B) {
				b.ReportAllocs()
				var part []byte
				for b.Loop() {
					part = f.Encode(part[:0], r)
				}
			})
		}
	}
}
