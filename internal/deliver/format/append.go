package format

import (
	"bytes"
	"slices"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// Envelopes are written around an event's bytes, never by decoding it: that is
// what keeps the spelling of its numbers and the order of its keys.

// timeLayout has six fractional digits, the most that syslog allows.
const timeLayout = "2006-01-02T15:04:05.000000Z"

// appendLine appends valid JSON without its line breaks.
func appendLine(dst, value []byte) []byte {
	value = bytes.TrimSpace(value)
	if bytes.IndexByte(value, '\n') < 0 && bytes.IndexByte(value, '\r') < 0 {
		return append(dst, value...)
	}
	dst = slices.Grow(dst, len(value))
	for i := 0; i < len(value); i++ {
		switch c := value[i]; c {
		case ' ', '\t', '\r', '\n':
		case '"':
			end := closingQuote(value, i)
			dst = append(dst, value[i:end+1]...)
			i = end
		default:
			dst = append(dst, c)
		}
	}
	return dst
}

// closingQuote finds the end of the string that opens at value[start].
func closingQuote(value []byte, start int) int {
	for i := start + 1; i < len(value); i++ {
		switch value[i] {
		case '\\':
			i++
		case '"':
			return i
		}
	}
	return len(value) - 1
}

func appendString[Text []byte | string](dst []byte, text Text) []byte {
	dst, _ = jsontext.AppendQuote(dst, text) // it only reports that it replaced invalid UTF-8
	return dst
}

func appendTime(dst []byte, t time.Time) []byte {
	return append(t.UTC().AppendFormat(append(dst, '"'), timeLayout), '"')
}

// appendMembers adds pairs of a name and a text to the object that dst leaves
// open. It skips those whose text is empty.
func appendMembers(dst []byte, pairs ...string) []byte {
	for i := 0; i < len(pairs); i += 2 {
		if pairs[i+1] != "" {
			dst = appendString(appendName(dst, pairs[i]), pairs[i+1])
		}
	}
	return dst
}

// appendName starts a member of the object that dst leaves open.
func appendName(dst []byte, name string) []byte {
	if dst[len(dst)-1] != '{' {
		dst = append(dst, ',')
	}
	return append(append(append(dst, '"'), name...), '"', ':')
}

func join(dst []byte, parts [][]byte, prefix, separator, suffix string) []byte {
	size := len(prefix) + len(suffix)
	for _, part := range parts {
		size += len(part) + len(separator)
	}
	dst = append(slices.Grow(dst, size), prefix...)
	for i, part := range parts {
		if i > 0 {
			dst = append(dst, separator...)
		}
		dst = append(dst, part...)
	}
	return append(dst, suffix...)
}

// appendJSON appends a message that holds only text and booleans, and so cannot fail.
func appendJSON[Message slackMessage | slackVariables | teamsMessage | pagerDutyEvent](dst []byte, m Message) []byte {
	out, _ := json.Marshal(m, jsontext.AllowInvalidUTF8(true), json.Deterministic(true))
	return append(dst, out...)
}
