package rule_test

import (
	"encoding/hex"
	"reflect"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

func sampleFacts() rule.Facts {
	one, two := keyring.Term{1}, keyring.Term{2}
	return rule.Facts{
		Time: time.UnixMicro(5).UTC(), Trigger: 3, Request: one, Account: two,
		Addresses: [2]keyring.Term{{}, two}, Aliases: []keyring.Term{one},
		Marks: []rule.Mark{{Rule: rule.SharedAddress, Key: two, Item: 300}},
	}
}

// Facts are stored, so every later version must read these very bytes.
func TestTheStoredFormOfFacts(t *testing.T) {
	t.Parallel()
	const padding = "000000000000000000000000000000"
	const stored = "01" + "16" + "06" + "ff01" + padding + "00" + "ff02" + padding + "0002" + "0101" + "010402ac02"
	facts := sampleFacts()
	if got := hex.EncodeToString(facts.Encode()); got != stored {
		t.Errorf("encoded as\n%s, want\n%s", got, stored)
	}
}

func TestFactsSurviveEncodingAndNoPartOfThemDoes(t *testing.T) {
	t.Parallel()
	many := sampleFacts()
	for i := range 300 {
		many.Aliases = append(many.Aliases, keyring.Term{9, byte(i % 40)})
	}
	for _, at := range []time.Time{{}, time.Unix(0, 0).UTC(), time.Date(1960, 1, 1, 0, 0, 0, 1000, time.UTC)} {
		many.Time = at
		encoded := many.Encode()
		var got rule.Facts
		if !got.Decode(encoded) || !reflect.DeepEqual(got, many) {
			t.Errorf("decoded %+v, want %+v", got, many)
		}
		for cut := range encoded {
			if got.Decode(encoded[:cut]) || len(got.Marks) > 0 || !got.Request.IsZero() {
				t.Fatalf("the first %d bytes decode to %+v", cut, got)
			}
		}
	}
}

func FuzzFacts(f *testing.F) {
	sample := sampleFacts()
	f.Add(sample.Encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		var first, second rule.Facts
		if first.Decode(data) && (!second.Decode(first.Encode()) || !reflect.DeepEqual(first, second)) {
			t.Errorf("%+v comes back as %+v", first, second)
		}
	})
}
