package event_test

import (
	"bytes"
	stdjson "encoding/json"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/problem"
)

func TestScanExtractsFields(t *testing.T) {
	t.Parallel()
	noon := time.Date(2026, 3, 2, 12, 0, 0, 0, time.UTC)
	for body, want := range map[string]event.Fields{
		`{}`:                      {Type: "unknown"},
		`{"event_type":7}`:        {Type: "unknown"},
		`{"event_type":"a\nb"}`:   {Type: "unknown"},
		`{"event_type":"badge"}`:  {Type: "badge"},
		`{"event_type":"revoke"}`: {Type: "reject"},
		`{"event\u005ftype":"share","subject":"s\u0031","request":"r1"}`: {Type: "share", Subject: "s1", RequestID: "r1"},
		`{"event_type":"request","request":{"id":"r1","status":["shared"],"updated_at":"2026-03-02T12:00:00Z",
			"external_ids":["x",1,"y"],"details":{"account":{"id":"a1"}}}}`: {
			Type: "request", RequestID: "r1", Time: noon, Request: event.Request{AccountID: "a1", ExternalIDs: []string{"x", "1", "y"}},
		},
		`{"event_type":"decision","recover":{"subject":"s1","external_id":"x","date":"2026-03-02T12:00:00Z"}}`: {
			Type: "decision", Subject: "s1", Time: noon, Recovery: event.Recovery{ExternalID: "x"},
		},
	} {
		got, err := event.Scan([]byte(body))
		if diff := cmp.Diff(want, got, cmp.AllowUnexported(event.Endpoint{}), cmpopts.IgnoreFields(event.Fields{}, "JSON")); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", body, err, diff)
		}
	}
}

func nested(depth int) string {
	return strings.Repeat(`{"a":`, depth-1) + "{}" + strings.Repeat("}", depth-1)
}

func TestScanRefuses(t *testing.T) {
	t.Parallel()
	if _, err := event.Scan([]byte(nested(event.MaxDepth))); err != nil {
		t.Errorf("at the greatest depth: %v", err)
	}
	for _, tt := range []struct {
		body, want string
		status     int
	}{
		{" \n", "empty", http.StatusBadRequest},
		{`["Mara"]`, "not a JSON object", http.StatusBadRequest},
		{`{"Mara":Mara}`, "invalid JSON", http.StatusBadRequest},
		{`{"name":"Mara"} {}`, "text follows", http.StatusBadRequest},
		{"{\"name\":\"Mara\xff\"}", "UTF-8", http.StatusBadRequest},
		{nested(event.MaxDepth + 1), "64", http.StatusBadRequest},
		{nested(20_000), "64", http.StatusBadRequest},
		{`{"name":"` + strings.Repeat("Mara", event.MaxSize/4) + `"}`, "1 MiB", http.StatusRequestEntityTooLarge},
	} {
		_, err := event.Scan([]byte(tt.body))
		refusal, ok := problem.From(err)
		if !ok || refusal.Status != tt.status || !strings.Contains(refusal.Message, tt.want) || strings.Contains(refusal.Message, "Mara") {
			t.Errorf("%.40q: got %v, want %q without the body's text", tt.body, err, tt.want)
		}
	}
}

func TestAByteOrderMarkIsNamedAsTheCause(t *testing.T) {
	t.Parallel()
	body := []byte("\ufeff" + `{"event_type":"share"}`)
	_, scanErr := event.Scan(body)
	_, splitErr := event.Split(body)
	_, recordsErr := event.Records(body)
	for name, err := range map[string]error{"Scan": scanErr, "Split": splitErr, "Records": recordsErr} {
		if err == nil || !strings.Contains(err.Error(), "byte-order mark") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestBodiesAreCutIntoEvents(t *testing.T) {
	t.Parallel()
	for _, tt := range []struct {
		cut  func([]byte) ([][]byte, error)
		body string
		want []string
	}{
		{event.Split, " {\"a\": 1}\n", []string{" {\"a\": 1}\n"}},
		{event.Split, `[{"a": 1}, {}]`, []string{`{"a": 1}`, `{}`}},
		{event.Split, "{\"a\":1}\r\n\r\n{}\r\n", []string{`{"a":1}`, `{}`}},
		{event.Records, `{"events": [{"id":"1"}]}`, []string{`{"events": [{"id":"1"}]}`}},
		{event.Records, `{"events":[{"id":"1"}, {"id":"2"}]}`, []string{`{"events":[{"id":"1"}]}`, `{"events":[{"id":"2"}]}`}},
		{event.Records, `{"event_type":"share","events":[1,2]}`, []string{`{"event_type":"share","events":[1,2]}`}},
	} {
		parts, err := tt.cut([]byte(tt.body))
		if err != nil || !slices.EqualFunc(parts, tt.want, func(a []byte, b string) bool { return string(a) == b }) {
			t.Errorf("%s: got %q, %v", tt.body, parts, err)
		}
	}
}

func TestAnAddressHasOneTermHoweverItIsSpelt(t *testing.T) {
	t.Parallel()
	keys := keyring.Ephemeral()
	for a, b := range map[string]string{
		"192.0.2.1": "::ffff:192.0.2.1", "192.0.2.2": "192.0.2.2:443", "2001:db8::1": "[2001:DB8:0::1]:443",
		"2001:db8::7": "[2001:db8::7]", "fe80::1": "fe80::1%en0", "192.0.2.3": " 192.0.2.3 ",
	} {
		if event.AddressTerm(keys, a) != event.AddressTerm(keys, b) {
			t.Errorf("%s and %s differ", a, b)
		}
	}
}

// FuzzScan holds that the scan takes nothing that is not one JSON object, refuses
// only with a message for the sender, and agrees with the other readers of a body.
func FuzzScan(f *testing.F) {
	for _, seed := range []string{
		`{"event_type":"share","subject":"s","request":"r"}`, `{"a":"\ud800","a":1e999}`, `[{},{}]`, nested(65),
		`{"event_type":"request","request":{"id":"r","mobile":{"remote_address":"::1"},"external_ids":["x"]}}`,
		`{"events":[{"id":"1","principal":{"api_key":"k"},"request_created":{"subject":"s"}},{}]}`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		fields, err := event.Scan(body)
		parts, splitErr := event.Split(body)
		records, recordsErr := event.Records(body)
		for _, err := range []error{err, splitErr, recordsErr} {
			if _, refusal := problem.From(err); err != nil && !refusal {
				t.Fatalf("not a refusal: %v", err)
			}
		}
		if err != nil {
			return
		}
		if !stdjson.Valid(body) || bytes.TrimSpace(body)[0] != '{' {
			t.Fatal("took what is no JSON object")
		}
		if got := event.TypeOf(body); got != fields.Type {
			t.Fatalf("the type is %q or %q", fields.Type, got)
		}
		if splitErr != nil || len(parts) != 1 || !bytes.Equal(parts[0], body) {
			t.Fatalf("split into %q, %v", parts, splitErr)
		}
		if slices.ContainsFunc(records, func(record []byte) bool { return !stdjson.Valid(record) }) {
			t.Fatalf("records %q", records)
		}
	})
}
