package format_test

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.opentelemetry.io/collector/pdata/plog"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
)

func TestOTLPReplies(t *testing.T) {
	t.Parallel()
	f := named(t, "otlp")
	checkRows(t, f,
		row{on(200), `{"partialSuccess":{}}`, format.Delivered},
		row{on(200), `{"partialSuccess":{"rejectedLogRecords":"0","errorMessage":"deprecated"}}`, format.Delivered},
		row{on(200), `{"partialSuccess":{"rejectedLogRecords":"2"}}`, format.Drop},
		row{on(200), `{"partialSuccess":{"rejectedLogRecords":3}}`, format.Drop},
		row{on(400, 413), `{"message":"bad"}`, format.Split},
		row{on(500, 501), "", format.Stop},
	)
	if got := f.Judge(reply(200, `{"partialSuccess":{"rejectedLogRecords":"2"}}`), format.Batch{Events: 9}); !strings.Contains(got.Reason, "2 of 9") {
		t.Errorf("the reason %q lacks the count", got.Reason)
	}
}

func TestTheCollectorDecodesOTLP(t *testing.T) {
	t.Parallel()
	const alert = `{"event_type":"alert","severity":"high"}`
	body := request(named(t, "otlp"), record(awkward), record(example(t, "request")), record(alert))
	logs, err := new(plog.JSONUnmarshaler).UnmarshalLogs([]byte(body))
	if err != nil {
		t.Fatal(err)
	}
	resource := logs.ResourceLogs().At(0)
	if diff := cmp.Diff(map[string]any{"service.name": "lanyard"}, resource.Resource().Attributes().AsRaw()); diff != "" {
		t.Error(diff)
	}

	type decoded struct {
		Name, Body string
		Severity   plog.SeverityNumber
	}
	var got []decoded
	for _, r := range resource.ScopeLogs().At(0).LogRecords().All() {
		got = append(got, decoded{r.EventName(), r.Body().Str(), r.SeverityNumber()})
		if id, _ := r.Attributes().Get("log.record.uid"); id.Str() != eventID || !r.Timestamp().AsTime().Equal(receivedAt) {
			t.Errorf("the record has the id %q and the time %s", id.Str(), r.Timestamp())
		}
	}
	want := []decoded{
		{"nametag.share", awkward, plog.SeverityNumberInfo},
		{"nametag.request", compact(t, example(t, "request")), plog.SeverityNumberInfo},
		{"nametag.alert", alert, plog.SeverityNumberError},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}
