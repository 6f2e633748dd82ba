package event

import (
	"strings"
	"unicode"

	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
)

const maxTypeLength = 128

// TypeOf returns the type that Scan gives a valid body.
func TypeOf(body []byte) string { return TypeIn(jsondoc.Of(body).Root()) }

// TypeIn returns the type of a parsed event. A type is indexed and shown as it
// is, so text that is too long or unprintable counts as none.
func TypeIn(root jsondoc.Value) string {
	var named string
	var hasRecords bool
	for name, value := range root.Members() {
		switch string(name.Unquoted()) {
		case "event_type":
			named = value.Text()
		case "events":
			hasRecords = value.Kind() == jsondoc.Array
		}
	}
	switch {
	case named == "" && hasRecords:
		return TypeAudit
	case named == "", len(named) > maxTypeLength, strings.ContainsFunc(named, unicode.IsControl):
		return TypeUnknown
	default:
		return CanonicalType(named)
	}
}
