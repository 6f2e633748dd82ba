package format_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/tidwall/gjson"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func TestElasticsearchWholeReplies(t *testing.T) {
	t.Parallel()
	checkRows(t, named(t, "elasticsearch"),
		row{on(200), `{"took":3,"errors":false,"items":[{"create":{"_index":"lo`, format.Delivered},
		row{on(200), `{"errors":true}`, format.Retry},
		row{on(400, 413), "", format.Split},
		row{on(500), "", format.Retry},
		row{on(405, 501), "", format.Stop},
	)
}

func TestElasticsearchJudgesEachItem(t *testing.T) {
	t.Parallel()
	var items []string
	var want []format.Action
	for _, item := range []struct {
		status int
		kind   string
		want   format.Action
	}{
		{201, "", format.Delivered},
		{400, "document_parsing_exception", format.Drop},
		{409, "version_conflict_engine_exception", format.Delivered},
		{400, "index_closed_exception", format.Stop},
		{401, "", format.Stop},
		{403, "security_exception", format.Stop},
		{404, "index_not_found_exception", format.Stop},
		{429, "es_rejected_execution_exception", format.Retry},
		{503, "unavailable_shards_exception", format.Retry},
	} {
		items = append(items, fmt.Sprintf(`{"create":{"status":%d,"error":{"type":%q,"reason":"value: 1989-03-23"}}}`, item.status, item.kind))
		want = append(want, item.want)
	}
	// The reply ends in the middle of one item, and before another.
	body := `{"errors":true,"items":[` + strings.Join(items, ",") + `,{"create":{"status":20`
	want = append(want, format.Retry, format.Retry)

	judgement := named(t, "elasticsearch").Judge(reply(200, body), format.Batch{Events: len(want)})
	if got := actions(judgement, len(want)); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if judgement.Action != format.Stop {
		t.Errorf("the sum is %s, want stop", judgement.Action)
	}
	if reason := judgement.Of(1).Reason; !strings.Contains(reason, "document_parsing_exception") || strings.Contains(reason, "1989") {
		t.Errorf("the reason %q should have the error's type and not its text", reason)
	}
}

func TestElasticsearchFailsOnlyWhatIsTheEventsFault(t *testing.T) {
	t.Parallel()
	refusal := func(kind, reason string) string {
		return fmt.Sprintf(`{"errors":true,"items":[{"create":{"status":400,"error":{"type":%q,"reason":%q}}}]}`, kind, reason)
	}
	for _, c := range []struct {
		body   string
		want   format.Action
		reason string
	}{
		{refusal("illegal_argument_exception", "Validation Failed: 1: [1000]/[1000] maximum normal shards open;"), format.Stop, "max_shards_per_node"},
		{refusal("illegal_argument_exception", "pipeline with id [p] does not exist"), format.Stop, "pipeline"},
		{refusal("illegal_argument_exception", "no write index is defined for alias [a]"), format.Stop, "write index"},
		{refusal("something_new_exception", ""), format.Retry, "something_new_exception"},
		{refusal("mapper_parsing_exception", "Preview of field's value: 'shards open'"), format.Drop, "correct the mapping"},
		{refusal("illegal_argument_exception", "Limit of total fields [1000] has been exceeded"), format.Drop, "index template nametag"},
		{`{"errors":false,"items":[{"create":{"status":201,"failure_store":"used"}}]}`, format.Drop, "failure store"},
	} {
		got := named(t, "elasticsearch").Judge(reply(200, c.body), format.Batch{Events: 1}).Of(0)
		if got.Action != c.want || !strings.Contains(got.Reason, c.reason) {
			t.Errorf("%s: got %v, want %s with %q", c.body, got, c.want, c.reason)
		}
	}
}

func TestElasticsearchIndex(t *testing.T) {
	t.Parallel()
	for url, want := range map[string]string{"https://h/_bulk": "logs-nametag-default", "https://h/own/_bulk": ""} {
		if got := gjson.Get(request(build(t, settings.Webhook{URL: url}), record("{}")), "create._index").Str; got != want {
			t.Errorf("%s: the action names the index %q, want %q", url, got, want)
		}
	}
}

// mapping models an index's dynamic mapping: a path keeps the first type it had.
type mapping map[string]string

func (m mapping) conflicts(path string, value gjson.Result) (paths []string) {
	if value.IsArray() {
		for _, item := range value.Array() {
			paths = append(paths, m.conflicts(path, item)...)
		}
		return paths
	}
	kind := map[gjson.Type]string{gjson.String: "text", gjson.Number: "number", gjson.True: "boolean", gjson.False: "boolean", gjson.JSON: "object"}[value.Type]
	if m[path] == "" {
		m[path] = kind
	} else if kind != "" && kind != m[path] {
		return []string{path}
	}
	for name, member := range value.Map() {
		paths = append(paths, m.conflicts(path+"."+name, member)...)
	}
	return paths
}

func TestEveryEventFitsOneIndex(t *testing.T) {
	t.Parallel()
	share, verification := example(t, "share"), example(t, "request")
	bare := mapping{}
	bare.conflicts("", gjson.Parse(share))
	if got := bare.conflicts("", gjson.Parse(verification)); !slices.Equal(got, []string{".request"}) {
		t.Fatalf("the bare events conflict in %v, want only .request", got)
	}

	for schema, path := range map[string]string{settings.SchemaNametag: "nametag.request.id", settings.SchemaOCSF: "ocsf.unmapped.request.id"} {
		f, index := build(t, settings.Webhook{Format: "elasticsearch", Schema: schema}), mapping{".event": "object"} // as ECS has it
		document := func(body string) gjson.Result { return gjson.Parse(strings.Split(request(f, record(body)), "\n")[1]) }
		for _, body := range everyType(t) {
			if got := index.conflicts("", document(body)); len(got) > 0 {
				t.Errorf("%s: %v conflict in %s", schema, got, body)
			}
		}
		if got, want := document(share).Get(path).Str, gjson.Get(share, "request").Str; got != want || !document(verification).Get(path).Exists() {
			t.Errorf("%s is %q in a share event, want %q, and the same field in a request event", path, got, want)
		}
	}
}
