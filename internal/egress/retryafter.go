package egress

import (
	"net/http"
	"strconv"
	"strings"
	"time"
)

// RetryAfter reads a reply's Retry-After header, in seconds or as a date, and
// believes it up to limit. It returns 0 if the header is missing or malformed.
func RetryAfter(header http.Header, limit time.Duration) time.Duration {
	value := strings.TrimSpace(header.Get("Retry-After"))
	if seconds, err := strconv.ParseFloat(value, 64); err == nil && seconds > 0 {
		return time.Duration(min(seconds, limit.Seconds()) * float64(time.Second))
	}
	until, err := http.ParseTime(value)
	if err != nil {
		return 0
	}
	// The server's own clock is the better reference, where it tells it.
	now, err := http.ParseTime(header.Get("Date"))
	if err != nil {
		now = time.Now()
	}
	return min(max(until.Sub(now), 0), limit)
}
