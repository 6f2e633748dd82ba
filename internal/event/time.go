package event

import (
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
)

// timeLayouts are RFC 3339, and what exports from databases and SIEMs make of it.
var timeLayouts = []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05Z07"}

// readTime reads a time with an offset; any other value gives the zero time.
func readTime(value jsondoc.Value) time.Time {
	text := strings.Replace(value.Text(), " ", "T", 1)
	for _, layout := range timeLayouts {
		if t, err := time.Parse(layout, text); err == nil {
			return t
		}
	}
	return time.Time{}
}
