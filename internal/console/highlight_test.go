package console

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestHighlightingKeepsEverySpelling(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		`{"n":8123456789012345677,"a":"\u00e9<\/","a":[2.50,"tok_x"]}`: "{\n  name(\"n\"): literal(8123456789012345677),\n  name(\"a\"): \"\\u00e9<\\/\",\n" +
			"  name(\"a\"): [\n    literal(2.50),\n    token(\"tok_x\")\n  ]\n}",
		"{}\n{\"a\":null}\n": "{}\n{\n  name(\"a\"): literal(null)\n}",
		`{"cut":"short`:      `{"cut":"short`,
		"404 page not found": "404 page not found",
	} {
		var got strings.Builder
		for _, s := range highlight(text) {
			if s.Class != "" {
				s.Text = s.Class + "(" + s.Text + ")"
			}
			got.WriteString(s.Text)
		}
		if diff := cmp.Diff(want, got.String()); diff != "" {
			t.Error(diff)
		}
	}
}
