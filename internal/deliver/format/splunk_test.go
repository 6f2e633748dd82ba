package format_test

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func actions(j format.Judgement, events int) []format.Action {
	each := make([]format.Action, events)
	for i := range each {
		each[i] = j.Of(i).Action
	}
	return each
}

func TestSplunkCodes(t *testing.T) {
	t.Parallel()
	f := named(t, "splunk")
	for _, test := range []struct {
		codes  []int
		status int
		want   format.Action
	}{
		{on(1, 4), 403, format.Stop},
		{on(2, 3), 401, format.Stop},
		{on(5, 6, 12, 13, 15), 400, format.Split},
		{on(7, 10, 11, 14, 16, 21, 22, 28), 400, format.Stop},
		{on(8), 500, format.Retry},
		{on(9, 18, 19, 20, 23), 503, format.Retry},
		{on(17), 200, format.Stop}, // the health check stores nothing
		{on(24, 25), 200, format.Delivered},
		{on(26, 27), 429, format.Retry},
		{on(9, 99), 200, format.Retry},
	} {
		for _, code := range test.codes {
			body := fmt.Sprintf(`{"text":"…","code":%d}`, code)
			checkRows(t, f, row{on(test.status), body, test.want})
			judgement := f.Judge(reply(test.status, body), format.Batch{Events: 1})
			if !strings.Contains(judgement.Reason, fmt.Sprintf("code %d,", code)) {
				t.Errorf("code %d is missing from %q", code, judgement.Reason)
			}
			if slows := judgement.Wait > 0; slows != (test.want == format.Delivered) {
				t.Errorf("code %d waits %s", code, judgement.Wait)
			}
		}
	}
	checkRows(t, f,
		row{on(200), `{"text":"Success","code":0}`, format.Delivered},
		row{on(404, 405), `{"text":"The requested URL was not found on this server.","code":404}`, format.Stop},
		row{on(413), `{"code":27}`, format.Split},
		row{on(400), `{"code":7,"invalid-event-number":1}`, format.Stop},
	)
}

func TestSplunkBatchWithABadEvent(t *testing.T) {
	t.Parallel()
	const delivered, drop, resend, split = format.Delivered, format.Drop, format.Resend, format.Split
	for _, test := range []struct {
		name, path, body string
		want             []format.Action
	}{
		{"in the middle", "", `{"code":6,"invalid-event-number":2}`, []format.Action{delivered, delivered, drop, resend}},
		{"last", "", `{"code":15,"invalid-event-number":1}`, []format.Action{delivered, drop}},
		{"first", "", `{"code":13,"invalid-event-number":0}`, []format.Action{drop, resend}},
		{"first, or too large for Splunk Cloud", "", `{"code":6,"invalid-event-number":0}`, []format.Action{split, split}},
		{"alone", "", `{"code":6,"invalid-event-number":0}`, []format.Action{drop}},
		{"past the end", "", `{"code":6,"invalid-event-number":2}`, []format.Action{split, split}},
		{"raw lines are not numbered", "/raw", `{"code":6,"invalid-event-number":1}`, []format.Action{split, split}},
		{"a proxy's refusal of a batch", "", `<html>`, []format.Action{split, split}},
		{"a proxy's refusal of one event", "", `<html>`, []format.Action{format.Retry}},
	} {
		f := build(t, settings.Webhook{URL: "https://h/services/collector" + test.path})
		if got := actions(f.Judge(reply(400, test.body), format.Batch{Events: len(test.want)}), len(test.want)); !slices.Equal(got, test.want) {
			t.Errorf("%s: got %v, want %v", test.name, got, test.want)
		}
	}
}

func TestSplunkChannel(t *testing.T) {
	t.Parallel()
	channel := func(hook settings.Webhook) string {
		hook.Format = "splunk"
		return build(t, hook).Spec().Header.Get("X-Splunk-Request-Channel")
	}
	first := channel(settings.Webhook{ID: "siem", Destination: 1})
	if !regexp.MustCompile(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`).MatchString(first) {
		t.Errorf("%q is no GUID", first)
	}
	if edited := channel(settings.Webhook{ID: "siem", Destination: 1, Version: 9}); edited != first {
		t.Errorf("an edit moved the channel from %s to %s", first, edited)
	}
	if channel(settings.Webhook{ID: "siem", Destination: 2}) == first {
		t.Error("two destinations share a channel")
	}
	for _, hook := range []settings.Webhook{{URL: "https://h/raw?channel=own"}, {Headers: map[string]string{"x-splunk-request-channel": "own"}}} {
		if got := channel(hook); got != "own" {
			t.Errorf("%+v: the channel is %s, want the operator's own", hook, got)
		}
	}
}

func TestSplunkAcknowledgement(t *testing.T) {
	t.Parallel()
	f := build(t, settings.Webhook{URL: "https://h:8088/front/services/collector/raw?sourcetype=t", Options: settings.Options{Ack: true}})
	batch := format.Batch{Events: 2}
	for body, want := range map[string]string{
		`{"code":0,"ackId":0}`: "0", `{"code":0,"ackID":"41"}`: "41", `{"code":24,"ackId":5}`: "5",
		`{"code":0,"ackId":"1],[2"}`: "", `{"code":9,"ackId":3}`: "",
	} {
		if got := f.Judge(reply(200, body), batch).Receipt; got != want {
			t.Errorf("%s: the receipt is %q, want %q", body, got, want)
		}
	}
	if got := f.Judge(reply(200, `{"code":0}`), batch); got.Action != format.Delivered || !strings.Contains(got.Reason, "not acknowledged") {
		t.Errorf("a token without acknowledgement gave %+v, want a delivery with a warning", got)
	}
	if got := named(t, "splunk").Judge(reply(200, `{"code":0,"ackId":1}`), batch).Receipt; got != "" {
		t.Errorf("without options.ack there is a receipt, %q", got)
	}

	acknowledger := f.(format.Acknowledger)
	ask := acknowledger.AckRequest("41")
	const channel = "X-Splunk-Request-Channel"
	if !strings.HasPrefix(ask.URL, "https://h:8088/front/services/collector/ack") || string(ask.Body) != `{"acks":[41]}` ||
		ask.Header.Get(channel) != f.Spec().Header.Get(channel) || ask.Header.Get("Content-Type") != "application/json" {
		t.Errorf("the question is %s %v %s", ask.URL, ask.Header, ask.Body)
	}
	for _, test := range []struct {
		status int
		body   string
		want   bool
	}{
		{200, `{"acks":{"41":true}}`, true},
		{200, `{"acks":{"41":false,"40":true}}`, false},
		{200, `{"text":"Success","code":0}`, false},
		{503, `{"acks":{"41":true}}`, false},
		{400, `{"text":"ACK is disabled","code":14}`, true},
	} {
		if got := acknowledger.Confirmed("41", reply(test.status, test.body)); got != test.want {
			t.Errorf("%d %s: confirmed is %t", test.status, test.body, got)
		}
	}
}
