package event_test

import (
	"slices"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

func TestWhichSpellingsAreOneName(t *testing.T) {
	t.Parallel()
	keys := keyring.Ephemeral()
	for _, c := range []struct {
		a, b string
		same bool
	}{
		{"Alice@Example.com", " alice@example.com\n", true},
		{"J\u00d6RG@example.com", "jo\u0308rg@example.com", true},
		{"STRASSE@example.com", "stra\u00dfe@example.com", true},
		{"B8962843-29A5-4302-90B4-2090AF83FC31", "b8962843-29a5-4302-90b4-2090af83fc31", true},
		{"j\u00f6rg", "jo\u0308rg", true},
		{"00uAbC", "00uabc", false},
		{"jorg@example.com", "j\u00f6rg@example.com", false},
	} {
		if got := event.NameTerm(keys, c.a) == event.NameTerm(keys, c.b); got != c.same {
			t.Errorf("%q and %q: one name is %t", c.a, c.b, got)
		}
		if !slices.Contains(event.SpellingTerms(keys, c.a), event.VerbatimTerm(keys, c.a)) {
			t.Errorf("%q no longer finds what format 1 stored under it", c.a)
		}
	}
	if event.ListTerm(keys, "00uAbC") != event.ListTerm(keys, "00uabc") || !event.NameTerm(keys, " ").IsZero() {
		t.Error("a list minds letter case, or a blank is a name")
	}
}
