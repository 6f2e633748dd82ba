package format_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// row is one line of a destination's reply table.
type row struct {
	statuses []int
	body     string
	// want is the action on a batch. With Split, a lone event must get Drop.
	want format.Action
}

func on(statuses ...int) []int { return statuses }

func checkRows(t *testing.T, f format.Format, rows ...row) {
	t.Helper()
	for _, row := range rows {
		for _, status := range row.statuses {
			for _, events := range []int{1, min(3, f.Spec().MaxEvents)} {
				want := row.want
				if want == format.Split && events == 1 {
					want = format.Drop
				}
				judgement := f.Judge(reply(status, row.body), format.Batch{Events: events})
				for i := range events {
					if got := judgement.Of(i); got.Action != want || want != format.Delivered && got.Reason == "" {
						t.Errorf("%s, %d %s, event %d of %d: got %v, want %s with a reason", f.Spec().Name, status, row.body, i+1, events, got, want)
					}
				}
			}
		}
	}
}

func httpFormats(t testing.TB) []format.Format {
	t.Helper()
	formats := []format.Format{
		build(t, settings.Webhook{Format: "splunk", Options: settings.Options{Ack: true}}),
		build(t, settings.Webhook{URL: "https://h/services/collector/raw"}),
		signedInSentinel(t, "https://h"),
	}
	for _, name := range format.Names() {
		if name != "syslog" && name != "s3" {
			formats = append(formats, named(t, name))
		}
	}
	return formats
}

func TestRepliesThatEveryFormatReadsAlike(t *testing.T) {
	t.Parallel()
	for _, f := range httpFormats(t) {
		checkRows(t, f,
			row{on(200, 201, 202, 204), "", format.Delivered},
			row{on(200), "OK", format.Delivered},
			row{on(200), "{}", format.Delivered},
			row{on(301, 302, 303, 307, 308), "", format.Retry},
			row{on(401, 403, 404), "<html>", format.Stop},
			row{on(401, 403, 404), `{"code":6,"error":"invalid_payload"}`, format.Stop},
			row{on(410), "", format.Gone},
			row{on(408, 429, 502, 503, 504), "<html>", format.Retry},
			row{on(503), `{"code":6,"error":"invalid_payload"}`, format.Retry},
		)
		if got := f.Judge(reply(302, ""), format.Batch{Events: 1}).Reason; !strings.Contains(got, "correct the webhook's URL") {
			t.Errorf("%s: a redirect's reason is %q", f.Spec().Name, got)
		}
	}
}

func TestJSONReplies(t *testing.T) {
	t.Parallel()
	checkRows(t, named(t, "json"),
		row{on(400, 409, 413, 422, 500, 501), "", format.Retry},
		row{on(200), `{"ok":false,"errors":true,"code":6}`, format.Delivered},
	)
}

func TestCrowdStrikeReplies(t *testing.T) {
	t.Parallel()
	checkRows(t, named(t, "crowdstrike"),
		row{on(200), `{"text":"Success","code":0}`, format.Delivered},
		row{on(400, 413, 422), "", format.Split},
		row{on(500), "", format.Retry},
	)
}

func TestDatadogReplies(t *testing.T) {
	t.Parallel()
	checkRows(t, named(t, "datadog"),
		row{on(400, 413), `{"errors":[{"status":"400"}]}`, format.Split},
		row{on(500), "", format.Retry},
	)
}

func TestRetryAfter(t *testing.T) {
	t.Parallel()
	const date = "Mon, 02 Mar 2026 10:00:00 GMT"
	for value, want := range map[string]time.Duration{
		"2": 2 * time.Second, " 0.5 ": 500 * time.Millisecond, "99999999999999": 24 * time.Hour, "Inf": 24 * time.Hour,
		"Mon, 02 Mar 2026 10:01:30 GMT": 90 * time.Second, "Mon, 02 Mar 2026 09:00:00 GMT": 0,
		"": 0, "-1": 0, "NaN": 0, "soon": 0,
	} {
		for _, f := range httpFormats(t) {
			r := format.Reply{Status: http.StatusTooManyRequests, Header: http.Header{"Retry-After": {value}, "Date": {date}}}
			if got := f.Judge(r, format.Batch{Events: 1}).Wait; got != want {
				t.Errorf("%s, Retry-After %q: waits %s, want %s", f.Spec().Name, value, got, want)
			}
		}
	}
}

// FuzzJudge holds every reply parser to what the sender relies on.
func FuzzJudge(f *testing.F) {
	const echo = "ines@example.com"
	for _, body := range []string{
		"", "ok", "no_text", echo,
		`{"text":"` + echo + `","code":6,"invalid-event-number":1,"ackId":7}`,
		`{"code":12,"invalid-event-number":-1e99}`,
		`{"ok":false,"error":"` + echo + `"}`,
		`{"errors":true,"items":[{"create":{"status":201}},{"create":{"status":400,"error":{"type":"` + echo + `"}}},{"create":{"sta`,
		`{"partialSuccess":{"rejectedLogRecords":"2","errorMessage":"` + echo + `"}}`,
		`{"access_token":"a\r\nX: y","expires_in":1e300,"error_codes":["` + echo + `"]}`,
		`{"acks":{"7":true}}`,
	} {
		for _, status := range []uint16{200, 400, 503} {
			f.Add(status, []byte(body), uint8(2))
		}
	}
	formats := httpFormats(f)
	f.Fuzz(func(t *testing.T, status uint16, body []byte, size uint8) {
		r := format.Reply{Status: int(status % 1000), Body: body}
		for _, f := range formats {
			events := 1 + int(size)%f.Spec().MaxEvents
			if err := checkJudgement(f.Judge(r, format.Batch{Events: events}), r, events); err != nil {
				t.Errorf("%s, %d events: %v", f.Spec().Name, events, err)
			}
			if acknowledger, ok := f.(format.Acknowledger); ok && acknowledger.Confirmed("7", r) && !strings.Contains(string(body), "{") {
				t.Error("a reply that is no JSON confirmed a batch")
			}
			if authenticator, ok := f.(format.Authenticator); ok {
				token, failure, ok := authenticator.ReadToken(r)
				if ok && (token.Lifetime <= 0 || strings.ContainsAny(token.Authorization, "\r\n")) || strings.Contains(failure.Reason, "@") {
					t.Errorf("unusable token %+v or unsafe reason %q", token, failure.Reason)
				}
			}
		}
	})
}

func checkJudgement(j format.Judgement, r format.Reply, events int) error {
	if j.Each != nil && len(j.Each) != events {
		return fmt.Errorf("%d verdicts", len(j.Each))
	}
	count := map[format.Action]int{}
	for i := range events {
		verdict := j.Of(i)
		count[verdict.Action]++
		if strings.ContainsAny(verdict.Reason, "@\n") || len(verdict.Reason) > 300 || verdict.Action != format.Delivered && verdict.Reason == "" {
			return fmt.Errorf("the reason %q is missing or holds the reply's text", verdict.Reason)
		}
	}
	switch {
	case count[format.Split] > 0 && (events == 1 || count[format.Split] != events):
		return fmt.Errorf("a split of a lone event, or of part of a batch: %v", count)
	case count[format.Resend] > 0 && count[format.Drop]+count[format.Delivered] == 0:
		return fmt.Errorf("a resend that makes no progress: %v", count)
	case r.Status >= 500 && count[format.Drop]+count[format.Delivered] > 0:
		return fmt.Errorf("a failing server ended a delivery: %v", count)
	case (r.Status == 401 || r.Status == 403 || r.Status == 404) && count[format.Stop] != events:
		return fmt.Errorf("a fault of the configuration did not stop: %v", count)
	}
	return nil
}
