// Package truncate bounds text that came from outside.
package truncate

import "strings"

// Bytes returns the start of text as valid UTF-8, in at most limit bytes.
func Bytes(text string, limit int) string {
	return strings.ToValidUTF8(text[:min(len(text), limit)], "")
}

// Ellipsis is like [Bytes], and marks a cut with "…".
func Ellipsis(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	return Bytes(text, limit) + "…"
}
