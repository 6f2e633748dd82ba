package truncate_test

import (
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/truncate"
)

func TestACutNeverSplitsACharacter(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ text, bytes, ellipsis string }{
		{"", "", ""},
		{"abcd", "abcd", "abcd"},
		{"abcde", "abcd", "abcd…"},
		{"abcö", "abc", "abc…"},
	} {
		if got := truncate.Bytes(c.text, 4); got != c.bytes {
			t.Errorf("Bytes(%q) = %q, want %q", c.text, got, c.bytes)
		}
		if got := truncate.Ellipsis(c.text, 4); got != c.ellipsis {
			t.Errorf("Ellipsis(%q) = %q, want %q", c.text, got, c.ellipsis)
		}
	}
}
