package eventfile

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
)

// contentMembers are where Lanyard's formats, and the exports of the systems that
// take them, put an event or a further envelope. The first that is present counts.
var contentMembers = strings.Fields(`
	_raw result results event
	nametag _source hits attributes data
	Event
	resourceLogs scopeLogs logRecords body stringValue`)

// timeMembers are where they say when the event was received.
var timeMembers = strings.Fields(`received_at @timestamp TimeGenerated timeUnixNano _time time`)

// maxEnvelopes bounds the nesting. OTLP's, the deepest, has eight levels.
const maxEnvelopes = 16

// content is what was found inside an envelope.
type content struct {
	body       []byte
	receivedAt time.Time
	// known is set if it is an event beyond doubt.
	known bool
}

// unwrap returns the events inside an object, oldest first where the order is
// known. It reports false if the object is no envelope.
func unwrap(object []byte) ([]content, bool) {
	if bulkAction.Match(object) {
		return nil, true
	}
	found := open(jsondoc.Of(object).Root(), time.Time{}, maxEnvelopes)
	return found, slices.ContainsFunc(found, func(c content) bool { return c.known })
}

// bulkAction matches the line that precedes each document of Elasticsearch's Bulk API.
var bulkAction = regexp.MustCompile(`^\{"(create|index)":\{"_(index|id)":[^{}]*\}\}$`)

func open(value jsondoc.Value, at time.Time, depth int) (found []content) {
	switch kind := value.Kind(); {
	case depth == 0:
	case kind == jsondoc.String:
		return open(embeddedJSON(value.Text()), at, depth-1)
	case kind == jsondoc.Object:
		return openObject(value, at, depth-1)
	case kind == jsondoc.Array:
		for item := range value.Elements() {
			found = append(found, open(item, at, depth-1)...)
		}
	}
	return found
}

func openObject(object jsondoc.Value, at time.Time, depth int) []content {
	switch records := object.Get("events"); {
	case object.Get("_raw").Kind() != jsondoc.Absent: // Splunk lists the event's fields beside it.
	case object.Get("event_type").Kind() != jsondoc.Absent:
		return []content{{object.Raw(), at, true}}
	case isStoredEvent(object):
		return []content{{object.Get("body").Raw(), timeOf(object), true}}
	case records.Kind() == jsondoc.Array:
		if page := storedEvents(records); page != nil {
			return page
		}
		return []content{{object.Raw(), at, true}}
	}
	for _, name := range contentMembers {
		inner := object.Get(name)
		if inner.Kind() == jsondoc.Absent || name == "attributes" && inner.Kind() == jsondoc.Array {
			continue // OTLP has such a list beside its body.
		}
		found := open(inner, cmp.Or(timeOf(object), at), depth)
		if name == "nametag" && len(found) == 1 && inner.Get("event_type").Text() == event.TypeShare {
			found[0].body = requestObject.ReplaceAll(found[0].body, []byte(`"request":$1`))
		}
		if len(found) > 0 {
			return found
		}
	}
	return []content{{object.Raw(), at, false}}
}

// requestObject matches what the elasticsearch format makes of a share's request id.
var requestObject = regexp.MustCompile(`"request":\{"id":("(?:[^"\\]|\\.)*")\}`)

// isStoredEvent reports whether an object is an item of Lanyard's events route, or
// a line of its archive.
func isStoredEvent(object jsondoc.Value) bool {
	return object.Get("via").Text() != "" && object.Get("body").Kind() == jsondoc.Object
}

// storedEvents reads a saved page of the events route, which would else pass for
// audit records. It returns nil for any other list.
func storedEvents(list jsondoc.Value) (page []content) {
	for item := range list.Elements() {
		if !isStoredEvent(item) {
			return nil
		}
		page = append(page, content{item.Get("body").Raw(), timeOf(item), true})
	}
	slices.Reverse(page)
	return page
}

// embeddedJSON returns the object with which a text ends, after a prefix such as
// syslog's header, if there is one.
func embeddedJSON(text string) jsondoc.Value {
	object := jsontext.Value(text[max(strings.IndexByte(text, '{'), 0):])
	if object.Kind() != '{' || object.Compact() != nil {
		return jsondoc.Value{}
	}
	return jsondoc.Of(object).Root()
}

// timeOf returns when an envelope says that its content was received, if it does.
func timeOf(envelope jsondoc.Value) time.Time {
	if own := envelope.Get("lanyard"); own.Get("received_at").Kind() == jsondoc.String {
		envelope = own
	}
	for _, name := range timeMembers {
		if at, ok := parseTime(strings.Trim(string(envelope.Get(name).Raw()), `"`)); ok {
			return at.UTC()
		}
	}
	return time.Time{}
}

func parseTime(text string) (time.Time, bool) {
	if number, err := strconv.ParseFloat(text, 64); err == nil {
		const seconds = 1e11 // Beyond this, it counts nanoseconds.
		if number > seconds {
			number /= 1e9
		}
		return time.UnixMilli(int64(number*1e3 + 0.5)), number > 0
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05-0700", time.DateTime + " UTC", time.DateTime + " GMT"} {
		if at, err := time.Parse(layout, text); err == nil {
			return at, true
		}
	}
	return time.Time{}, false
}
