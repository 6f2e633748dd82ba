package jsondoc_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"math/rand/v2"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"

	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
)

var seeds = []string{
	`{}`, ` [ ] `, `0`, `-0.5e+10`, `"\ud800"`, `null`,
	`{"a":1,"a":[true,false,null,{"b\u0041\\":"a long string with \"quotes\", a \/ and é"}],"":{"c":[[],{}],"d":12.5E3}}`,
	"{ \"a\" :\t[ 1 , { \"b\" : \"\" } ] ,\r\n\"c\" : -1 }\n",
}

// decode builds what encoding/json would.
func decode(v jsondoc.Value) any {
	switch v.Kind() {
	case jsondoc.Object:
		members := map[string]any{}
		for name, member := range v.Members() {
			members[string(name.Unquoted())] = decode(member)
		}
		return members
	case jsondoc.Array:
		elements := []any{}
		for element := range v.Elements() {
			elements = append(elements, decode(element))
		}
		return elements
	case jsondoc.String:
		return v.Text()
	case jsondoc.Number:
		return json.Number(v.Raw())
	case jsondoc.Bool:
		return v.True()
	default:
		return nil
	}
}

func agreesWithTheStandardLibrary(t *testing.T, text []byte) {
	doc, err := jsondoc.Parse(text)
	if syntax, ok := errors.AsType[*jsondoc.SyntaxError](err); ok && syntax.Fault == jsondoc.TooDeep {
		return
	}
	if valid := json.Valid(text); valid != (err == nil) {
		t.Fatalf("%q: got %v, though valid is %v", text, err, valid)
	}
	if err != nil || !utf8.Valid(text) {
		return
	}
	var want any
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	if err := decoder.Decode(&want); err != nil {
		t.Fatal(err)
	}
	unindexed, _, _ := jsondoc.Next(text, 0)
	for _, root := range []jsondoc.Value{doc.Root(), unindexed} {
		if diff := cmp.Diff(want, decode(root)); diff != "" {
			t.Fatalf("%q:\n%s", text, diff)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range seeds {
		f.Add([]byte(seed))
	}
	f.Fuzz(agreesWithTheStandardLibrary)
}

func TestDamagedTextsAreJudgedAsTheStandardLibraryJudgesThem(t *testing.T) {
	t.Parallel()
	const alphabet = "{}[]\",:\\ \n\x00\x1f\x7f\x80\xa2\xdc0123-+.eEuatn#!]"
	random := rand.New(rand.NewPCG(1, 2))
	for range 20_000 {
		text := seeds[random.IntN(len(seeds))]
		for range 1 + random.IntN(2) {
			at, letter := random.IntN(len(text)+1), random.IntN(len(alphabet))
			text = text[:at] + alphabet[letter:letter+random.IntN(2)] + text[min(len(text), at+random.IntN(2)):]
		}
		agreesWithTheStandardLibrary(t, []byte(text))
	}
}

func TestAFaultHasItsKindAndPlace(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]jsondoc.SyntaxError{
		`{"a":x}`:                 {Fault: jsondoc.UnexpectedByte, Offset: 5},
		`[1,]`:                    {Fault: jsondoc.UnexpectedByte, Offset: 3},
		`{"a":"b`:                 {Fault: jsondoc.UnexpectedEnd, Offset: 7},
		`{ } {}`:                  {Fault: jsondoc.TrailingText, Offset: 3},
		strings.Repeat("[", 5000): {Fault: jsondoc.TooDeep, Offset: 1000},
	} {
		doc, err := jsondoc.Parse([]byte(text))
		if got, ok := errors.AsType[*jsondoc.SyntaxError](err); !ok || *got != want || (doc.Root().Kind() == jsondoc.Absent) == (want.Fault == jsondoc.TrailingText) {
			t.Errorf("%.20s: got %#v", text, err)
		}
	}
}

func TestAValueKnowsItsPlace(t *testing.T) {
	t.Parallel()
	const text = ` {"a":{"b":1},"a":{"c":[{}],"b":"x"}}`
	doc := jsondoc.Of([]byte(text))
	if v := doc.Root().Get("a", "b"); v.Text() != "x" || doc.Offset(v) != strings.Index(text, `"x"`) || doc.Depth() != 4 {
		t.Errorf("got %s at %d, depth %d", v.Raw(), doc.Offset(v), doc.Depth())
	}
	if v := doc.Root().Get("a", "c", "d"); v.Kind() != jsondoc.Absent {
		t.Errorf("an array has the member %s", v.Raw())
	}
	if other := doc.Reuse([]byte(strings.Replace(text, "x", "y", 1))); other.Root().Get("a", "b").Text() != "y" {
		t.Error("an index was reused for other bytes")
	}
}
