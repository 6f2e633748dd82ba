package rule_test

import (
	"encoding/hex"
	"errors"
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
	const first = "16" + "06" + "ff01" + padding + "00" + "ff02" + padding + "0002" + "0101" + "010402ac02"
	var facts rule.Facts
	if old, _ := hex.DecodeString("01" + first); !facts.Decode(old) || !reflect.DeepEqual(facts, sampleFacts()) {
		t.Errorf("version 1 decodes to %+v", facts)
	}
	if newer, _ := hex.DecodeString("03" + first); !errors.Is(new(rule.Facts).Read(newer), rule.ErrUnknownFacts) {
		t.Error("facts of a newer version read as none")
	}
	const stored = "02" + first + "06" + "01" + "02" + "00" + "00" + "01" + "01" + "0201"
	facts.State, facts.DirectoryID, facts.Email, facts.Country = rule.Rejected|rule.Fraud, facts.Request, facts.Account, facts.Request
	facts.Caseless = []rule.Caseless{{Name: facts.Account, Folded: facts.Request}}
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
