package eventfile_test

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/cli/eventfile"
	"github.com/lanyard-gateway/lanyard/internal/cli/textfile"
	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

var (
	wrappedAt     = time.Date(2026, 3, 2, 10, 0, 0, 0, time.UTC)
	wrappedBodies = []string{
		`{"event_type":"share","request":"r1","n":2.50}`,
		`{"event_type":"request","request":{"id":"r1","status":"rejected_fraud"}}`,
		`{"events":[{"id":"a1"}]}`,
	}
)

func wantUnwrapped(t *testing.T, name, text string, timed bool) {
	t.Helper()
	var got []string
	for e, err := range eventfile.Read("f", strings.NewReader(text)) {
		if err != nil || timed != e.ReceivedAt.Equal(wrappedAt) {
			t.Errorf("%s: received at %v, %v", name, e.ReceivedAt, err)
		}
		got = append(got, string(e.Body))
	}
	if !slices.Equal(got, wrappedBodies) {
		t.Errorf("%s: got %q from %s", name, got, text)
	}
}

func TestWhatAFormatWrapsIsReadBack(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"splunk", "crowdstrike", "elasticsearch", "datadog", "sentinel", "otlp", "syslog"} {
		hook := settings.Webhook{URL: "https://siem.example.com", Format: name}
		if name == "syslog" {
			hook.URL = "tcp://siem.example.com:514"
		}
		hook.FillDefaults()
		f, err := format.New(&hook)
		if err != nil {
			t.Fatal(name, err)
		}
		var parts [][]byte
		for _, body := range wrappedBodies {
			parts = append(parts, f.Encode(nil, format.Record{Record: event.Record{
				ID: "e1", Env: "live", Type: event.TypeOf([]byte(body)), Via: event.ViaHooks, Time: wrappedAt, Body: []byte(body),
			}}))
		}
		wantUnwrapped(t, name, string(f.Join(nil, parts)), name != "syslog")
	}
}

func TestASIEMsExportIsRead(t *testing.T) {
	t.Parallel()
	// In a row, OBJECT, STRING and CELL stand for the event in three spellings.
	for name, export := range map[string][4]string{
		"Splunk's lines":  {"", `{"preview":false,"result":{"event_type":"x","_raw":STRING,"_time":"2026-03-02 10:00:00.000 UTC"}}`, "\n", ""},
		"Splunk's search": {`{"results":[`, `{"_raw":STRING,"_time":"2026-03-02T11:00:00.000+01:00"}`, ",", "]}"},
		"Splunk's CSV":    {"\"_time\",host,\"_raw\"\r\n", `2026-03-02T10:00:00.000+0000,"a,b",CELL`, "\r\n", "\r\n"},
		"Sentinel's CSV":  {"TimeGenerated [UTC],Event\n", `2026-03-02T10:00:00Z,CELL`, "\n", ""},
		"a search's hits": {`{"took":3,"hits":{"total":{"value":3},"hits":[`, `{"_id":"1","_source":{"@timestamp":"2026-03-02T10:00:00Z","nametag":OBJECT}}`, ",", "]}}"},
		"a hit a line":    {"", `{"_index":"i","_source":{"lanyard":{"received_at":"2026-03-02T10:00:00Z"},"nametag":OBJECT}}`, "\n", ""},
		"the archive":     {"", `{"id":"1","type":"x","via":"hooks","received_at":"2026-03-02T10:00:00Z","body":OBJECT}`, "\n", ""},
	} {
		var rows []string
		for _, body := range wrappedBodies {
			cell := `"` + strings.ReplaceAll(body, `"`, `""`) + `"`
			rows = append(rows, strings.NewReplacer("OBJECT", body, "STRING", strconv.Quote(body), "CELL", cell).Replace(export[1]))
		}
		wantUnwrapped(t, name, export[0]+strings.Join(rows, export[2])+export[3], true)
	}
}

func TestAnObjectThatWrapsNoEventStaysWhole(t *testing.T) {
	t.Parallel()
	want := []string{`{"event":{"a":1},"data":[2]}`, `{"event_type":"badge","event":{"event_type":"share"}}`, `{"_raw":"not JSON"}`}
	if got, _, err := readAll(strings.NewReader(strings.Join(want, "\n"))); err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestAFenceAndABrokenRowAreNamed(t *testing.T) {
	t.Parallel()
	for _, text := range []string{"```json\n" + second + "\n```\n", second + "\n```"} {
		if _, _, err := readAll(strings.NewReader(text)); !errors.Is(err, textfile.ErrFence) {
			t.Errorf("got %v", err)
		}
	}
	bodies, _, err := readAll(strings.NewReader("_raw\n\"{\"\"event_type\"\":\"\"share\"\"}\"\n\"open"))
	if len(bodies) != 1 || err == nil || !strings.HasPrefix(err.Error(), "f:3: not valid CSV") {
		t.Errorf("got %q, %v", bodies, err)
	}
}
