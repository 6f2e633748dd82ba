package format

import (
	"bytes"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/lanyard-gateway/lanyard/internal/problem"
)

// defaultIndex matches Elasticsearch's built-in template for log data streams.
const defaultIndex = "logs-nametag-default"

var (
	indexPattern = regexp.MustCompile(`^[^-_+A-Z\\/*?"<>|,#:\s][^A-Z\\/*?"<>|,#:\s]{0,254}$|^<.+>$`)
	// exceptionPattern admits an error's type, and no free text.
	exceptionPattern = regexp.MustCompile(`^[a-z_]{1,64}_exception$`)
)

// elasticsearch speaks the Bulk API, as OpenSearch does too.
type elasticsearch struct {
	destination
	index string // empty if the URL names it
}

func isElasticsearch(u *url.URL) bool { return pathEnds(u, "/_bulk") }

func newElasticsearch(d destination) (Format, error) {
	d.takesBatches()
	d.dated = true
	d.defaultPath("/_bulk")
	d.spec.Header.Set("Content-Type", "application/x-ndjson")
	d.spec.MaxReply = 2 << 20 // it has an item for each event
	index := d.hook.Options.Index
	switch {
	case index != "" && !indexPattern.MatchString(index):
		return nil, problem.Invalid("options.index", `is not an index name; use lower case without spaces, like %q`, defaultIndex)
	case index == "" && strings.Trim(d.url.Path, "/") == "_bulk":
		index = defaultIndex
	}
	return &elasticsearch{d, index}, nil
}

// Encode uses create, the only action of a data stream. With the event's id it
// also makes a second copy harmless.
func (e *elasticsearch) Encode(dst []byte, r Record) []byte {
	dst = appendMembers(append(dst, `{"create":{`...), "_index", e.index, "_id", r.ID)
	dst = appendTime(append(dst, "}}\n"+`{"@timestamp":`...), e.timeOf(r))
	r.Body = withRequestObject(r.Body)
	return append(e.appendNested(append(dst, ','), r), '}', '\n')
}

// withRequestObject turns a share event's "request":"ID" into
// "request":{"id":"ID"}. A field has one type in an index, and this is the
// shape that request events have.
func withRequestObject(body []byte) []byte {
	request := gjson.GetBytes(body, "request")
	if request.Type != gjson.String {
		return body
	}
	start, end := request.Index, request.Index+len(request.Raw)
	return slices.Concat(body[:start], []byte(`{"id":`), body[start:end], []byte("}"), body[end:])
}

func (*elasticsearch) Judge(reply Reply, sent Batch) Judgement {
	switch body := reply.object(); {
	case reply.Status == http.StatusNotImplemented, reply.Status == http.StatusMethodNotAllowed:
		return reply.judged(Stop, "the destination does not take bulk requests here; end the webhook's URL in /_bulk")
	case reply.Status == http.StatusBadRequest && clusterFault(body) != "":
		return reply.judged(Stop, clusterFault(body))
	case !reply.ok():
		return reply.byBatchStatus(sent)
	case bytes.Contains(reply.Body, []byte(`"used"`)): // a diverted event is no error
		return judgeItems(reply, body.Get("items").Array(), sent)
	case body.Get("errors").Type == gjson.False, !body.Get("errors").Exists() && !body.Get("items").Exists():
		return reply.byStatus()
	default:
		return judgeItems(reply, body.Get("items").Array(), sent)
	}
}

// judgeItems reads a 200 in which some events failed. Items are in the order of
// the request.
func judgeItems(reply Reply, items []gjson.Result, sent Batch) Judgement {
	judgement := Judgement{Verdict: Verdict{Action: Delivered}, Each: make([]Verdict, sent.Events), Wait: reply.retryAfter()}
	for i := range judgement.Each {
		var item gjson.Result
		if i < len(items) {
			item = items[i].Get("*") // its one member is named after the action
		}
		verdict := judgeItem(item)
		judgement.Each[i] = verdict
		if verdict.Action != Delivered && (judgement.Action == Delivered || verdict.Action == Stop) {
			judgement.Verdict = verdict
		}
	}
	return judgement
}

func judgeItem(item gjson.Result) Verdict {
	status := item.Get("status").Int()
	what := fmt.Sprintf("item status %d", status)
	if kind := item.Get("error.type").Str; exceptionPattern.MatchString(kind) {
		what += ", " + kind
	}
	switch {
	case item.Get("failure_store").Str == "used":
		return Verdict{Drop, what + ": the index refused this event, and put it in its failure store; correct the mapping, then replay the event"}
	case status >= 200 && status < 300, status == http.StatusConflict:
		return Verdict{Action: Delivered}
	case status == http.StatusUnauthorized, status == http.StatusForbidden, status == http.StatusNotFound:
		return Verdict{Stop, what + ": check that the index exists, is writable, and that the credentials may create documents in it"}
	case status == http.StatusBadRequest && clusterFault(item) != "":
		return Verdict{Stop, what + ": " + clusterFault(item)}
	case status == http.StatusBadRequest && strings.Contains(item.Get("error").Raw, "Limit of total fields"):
		return Verdict{Drop, what + ": the index has reached its limit of fields; create the index template nametag " +
			"of docs/destinations/elasticsearch.md, start a new index under it, then replay the event"}
	case status == http.StatusBadRequest && blamesEvent(item), status == http.StatusRequestEntityTooLarge:
		return Verdict{Drop, what + ": the index refused this event; correct the mapping, then replay the event"}
	case status < 100:
		return Verdict{Retry, "the reply does not say what became of this event"}
	default:
		return Verdict{Retry, what + ": the index is failing or busy"}
	}
}

// clusterFaults are the 400s that would fail every event alike, by the error's
// type or by a phrase in its reason.
var clusterFaults = []struct{ kind, phrase, advice string }{
	{"index_closed_exception", "", "the index takes no documents; open it"},
	{"invalid_index_name_exception", "", "the index takes no documents; correct its name"},
	{"", "shards open", "the cluster has no room for another shard; delete old indices, or raise cluster.max_shards_per_node"},
	{"", "no write index is defined", "the alias has no write index; give it one"},
	{"", "pipeline with id", "the ingest pipeline does not exist; create it, or take it out of the URL"},
	{"validation_exception", "", "the cluster cannot create the index; see its reply"},
}

// clusterFault returns advice if an item or a reply blames the cluster, else "".
func clusterFault(failed gjson.Result) string {
	kind, reason := failed.Get("error.type").Str, failed.Get("error.reason").Str
	if strings.Contains(kind, "pars") {
		return "" // such a reason quotes the event, which may hold any phrase
	}
	for _, fault := range clusterFaults {
		if fault.kind != "" && kind == fault.kind || fault.phrase != "" && strings.Contains(reason, fault.phrase) {
			return fault.advice
		}
	}
	return ""
}

// blamesEvent tells the 400s about one document from those that are not known,
// which are retried.
func blamesEvent(item gjson.Result) bool {
	kind := item.Get("error.type").Str
	return kind == "illegal_argument_exception" || strings.Contains(kind, "pars") || strings.Contains(kind, "mapp")
}
