package format

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// statusLokiBlocked looks like a success, so that clients do not retry.
const statusLokiBlocked = 260

// otlp speaks OpenTelemetry's OTLP/HTTP for logs, in its JSON encoding.
type otlp struct {
	destination
	opening string // all that precedes the first record
}

func isOTLP(u *url.URL) bool { return pathEnds(u, "/v1/logs") }

func newOTLP(d destination) (Format, error) {
	d.takesBatches()
	d.dated = true
	d.defaultPath("/v1/logs")
	resource := appendAttributes([]byte("{"), "service.name", cmp.Or(d.hook.Options.Source, "lanyard"))
	return &otlp{d, `{"resourceLogs":[{"resource":` + string(resource) + `},"scopeLogs":[{"scope":{"name":"lanyard"},"logRecords":[`}, nil
}

// Encode makes the event's JSON the record's text. OTLP's own maps have only
// 64-bit numbers, and would respell the event's.
func (o *otlp) Encode(dst []byte, r Record) []byte {
	level := levelOf(r)
	dst = appendMembers(append(dst, '{'),
		"timeUnixNano", strconv.FormatInt(max(o.timeOf(r).UnixNano(), 0), 10),
		"eventName", "nametag."+r.Type,
		"severityText", strings.ToUpper(level.name))
	if o.hook.Options.Time == settings.TimeEvent {
		dst = appendMembers(dst, "observedTimeUnixNano", strconv.FormatInt(r.Time.UnixNano(), 10))
	}
	dst = strconv.AppendInt(appendName(dst, "severityNumber"), int64(level.otlp), 10)
	dst = appendAttributes(dst,
		"log.record.uid", r.ID, "lanyard.env", r.Env, "lanyard.type", r.Type, "lanyard.kind", kindOf(r), "lanyard.via", string(r.Via))
	dst = appendString(append(dst, `,"body":{"stringValue":`...), o.appendEvent(nil, r))
	return append(dst, '}', '}')
}

// appendAttributes is appendMembers for OTLP's list of attributes.
func appendAttributes(dst []byte, pairs ...string) []byte {
	dst = append(appendName(dst, "attributes"), '[')
	for i := 0; i < len(pairs); i += 2 {
		if pairs[i+1] == "" {
			continue
		}
		if dst[len(dst)-1] != '[' {
			dst = append(dst, ',')
		}
		dst = appendString(append(dst, `{"key":`...), pairs[i])
		dst = append(appendString(append(dst, `,"value":{"stringValue":`...), pairs[i+1]), '}', '}')
	}
	return append(dst, ']')
}

func (o *otlp) Join(dst []byte, parts [][]byte) []byte {
	return join(dst, parts, o.opening, ",", "]}]}]}")
}

func (*otlp) Judge(reply Reply, sent Batch) Judgement {
	switch reply.Status {
	case http.StatusBadGateway, http.StatusServiceUnavailable, http.StatusGatewayTimeout, http.StatusLoopDetected:
		return reply.byStatus()
	case statusLokiBlocked:
		return reply.judged(Stop, "Loki has blocked ingestion for this tenant, and stored nothing; lift the block in its configuration")
	}
	if reply.Status >= 500 {
		return reply.judged(Stop, "the receiver has a fault that OTLP says a retry will not mend; check its log and its configuration")
	}
	if !reply.ok() {
		return reply.byBatchStatus(sent)
	}
	// The protocol forbids sending these again, and does not say which records
	// were refused. Failing them all keeps the loss visible and replayable.
	partial := reply.object().Get("partialSuccess")
	switch rejected := partial.Get("rejectedLogRecords").Int(); {
	case rejected >= int64(sent.Events):
		return reply.judged(Drop, "the receiver rejected this event; see its reply, then replay the event")
	case rejected > 0:
		return reply.judged(Drop, fmt.Sprintf("the receiver rejected %d of %d events and does not say which; a replay repeats the others",
			rejected, sent.Events))
	case partial.Get("errorMessage").Str != "":
		return reply.judged(Delivered, "the receiver took every event, with a warning; see its reply")
	default:
		return reply.byStatus()
	}
}
