package settings

import (
	"net/netip"
	"regexp"
	"strings"
)

// hostAfterAt matches the rest of a password, and the host that follows it.
var hostAfterAt = regexp.MustCompile(`^([^?#]*|[^=]*)@[\w\[][\w.:\[\]-]*([/?#]|$)`)

// HidesPassword reports whether a URL looks like one whose password holds a "/",
// "?" or "#" that is not percent-encoded. Such a URL may still parse, with the
// user's name as its host and the rest of the password as its path.
func HidesPassword(raw string) bool {
	_, rest, _ := strings.Cut(raw, "://")
	end := strings.IndexAny(rest, "/?#")
	if end < 0 {
		return false
	}
	authority, tail := rest[:end], rest[end+1:]
	match := hostAfterAt.FindStringSubmatch(rest[end:])
	if match == nil || !strings.Contains(authority, ":") {
		return false
	}
	host, port, _ := strings.Cut(authority[strings.LastIndexByte(authority, '@')+1:], ":")
	if _, err := netip.ParseAddr(host); err == nil || strings.HasPrefix(host, "[") || host == "localhost" {
		return false
	}
	// After a full host name and a port, an @ further down the path is an address.
	realHost := strings.Contains(host, ".") && strings.Trim(port, "0123456789") == ""
	firstSegment, _, _ := strings.Cut(tail, "/")
	return !realHost || strings.Contains(firstSegment, "@") && !strings.Contains(authority, "@")
}
