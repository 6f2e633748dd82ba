package event

import (
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
)

// timeLayouts are RFC 3339, and what exports from databases and SIEMs make of it.
var timeLayouts = []string{
	time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05Z07", "2006-01-02T15:04:05",
	"2006-01-02T15:04:05 Z07:00", "2006-01-02T15:04:05 Z0700", "2006-01-02T15:04:05 -0700 MST", "2006-01-02T15:04:05 UTC",
}

// ParseTime reads a time as senders write it: as text, which is in UTC unless it
// has an offset, or as a number since 1970. It returns the zero time if it cannot.
func ParseTime(text string) time.Time {
	text = strings.Replace(strings.ToUpper(strings.TrimSpace(text)), " ", "T", 1)
	for _, layout := range timeLayouts {
		if t, err := time.Parse(layout, text); err == nil {
			return t
		}
	}
	if n, err := strconv.ParseFloat(text, 64); err == nil {
		return epochTime(n)
	}
	return time.Time{}
}

// epochTime tells seconds from milli-, micro- and nanoseconds by their size. Each
// unit covers the years 1973 to 5138; a smaller number is no time.
func epochTime(n float64) time.Time {
	for _, perSecond := range []float64{1, 1e3, 1e6, 1e9} {
		if seconds := n / perSecond; seconds >= 1e8 && seconds < 1e11 {
			return time.UnixMicro(int64(math.Round(seconds * 1e6))).UTC()
		}
	}
	return time.Time{}
}

func readTime(value jsondoc.Value) time.Time { return ParseTime(textOrNumber(value)) }

// readOwnTime tells a time that cannot be read from one that is not given.
func (f *Fields) readOwnTime(value jsondoc.Value) {
	f.Time = readTime(value)
	given := string(value.Raw()) != "null" && string(value.Raw()) != `""` && !strings.HasPrefix(value.Text(), "0001-01-01")
	f.UnreadableTime = f.Time.IsZero() && given
}
