package eventfile_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"runtime"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"

	"github.com/lanyard-gateway/lanyard/internal/cli/eventfile"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

const (
	first  = `{"event_type":"share","z":8123456789012345677,"a":[2.50,3e-7],"name":"Inês \"é\" \/ \\"}`
	second = `{"event_type":"reject","subject":"a b"}`
	pretty = `{
	"event_type": "share",
	"z": 8123456789012345677,
	"a": [ 2.50, 3e-7 ],
	"name": "Inês \"é\" \/ \\"
}`
)

func readAll(r io.Reader) (bodies []string, lines []int, err error) {
	for e, err := range eventfile.Read("f", r) {
		if err != nil {
			return bodies, lines, err
		}
		bodies, lines = append(bodies, string(e.Body)), append(lines, e.Line)
	}
	return bodies, lines, nil
}

func zipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = io.WriteString(w, text) // A bytes.Buffer takes everything.
	_ = w.Close()
	return out.String()
}

func wide(order unicode.Endianness) func(string) string {
	return func(text string) string {
		saved, _ := unicode.UTF16(order, unicode.UseBOM).NewEncoder().String(text) // The fixtures are valid.
		return saved
	}
}

func TestEveryLayoutAndEncodingGivesTheSameEvents(t *testing.T) {
	t.Parallel()
	layouts := map[string]struct {
		text  string
		lines []int
	}{
		"JSON Lines":        {first + "\n" + second + "\n", []int{1, 2}},
		"no last line end":  {first + "\n" + second, []int{1, 2}},
		"blank lines":       {"\n \n" + first + " \n\t\n" + second + "\n\n", []int{3, 5}},
		"run together":      {first + second, []int{1, 1}},
		"pretty in a row":   {pretty + "\n" + second, []int{1, 7}},
		"array":             {"[\n" + pretty + ",\n" + second + "\n]\n", []int{2, 8}},
		"arrays in a row":   {"[" + first + "]\n[]\n[" + second + "]", []int{1, 3}},
		"trailing commas":   {first + ",\n" + second + ",\n", []int{1, 2}},
		"a page of the API": {`{"events":[{"via":"api","body":` + second + `},{"via":"api","body":` + first + `}]}`, []int{1, 1}},
		"its items":         {`{"via":"api","body":` + first + "}\n" + `{"via":"hooks","body":` + second + "}", []int{1, 2}},
		"joined by cat":     {first + "\n\ufeff" + second, []int{1, 2}},
	}
	savings := map[string]func(string) string{
		"plain":          func(s string) string { return s },
		"marked":         func(s string) string { return "\ufeff" + s },
		"CRLF":           func(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") },
		"UTF-16LE":       wide(unicode.LittleEndian),
		"UTF-16BE":       wide(unicode.BigEndian),
		"gzip":           zipped,
		"gzip in parts":  func(s string) string { return zipped(s[:9]) + zipped(s[9:]) },
		"gzipped UTF-16": func(s string) string { return zipped(wide(unicode.LittleEndian)(s)) },
	}
	for layout, want := range layouts {
		for saving, save := range savings {
			saved := save(want.text)
			for _, r := range []io.Reader{strings.NewReader(saved), iotest.OneByteReader(strings.NewReader(saved))} {
				bodies, lines, err := readAll(r)
				if diff := cmp.Diff([]string{first, second}, bodies) + cmp.Diff(want.lines, lines); diff != "" || err != nil {
					t.Errorf("%s, %s: %v\n%s", layout, saving, err, diff)
				}
			}
		}
	}
}

func TestEachAuditRecordIsAnEvent(t *testing.T) {
	t.Parallel()
	bodies, _, err := readAll(strings.NewReader(`{"events": [{"id":"1"}, {"id":"2"}], "forward_cursor": "x"}`))
	if diff := cmp.Diff([]string{`{"events":[{"id":"1"}]}`, `{"events":[{"id":"2"}]}`}, bodies); diff != "" || err != nil {
		t.Errorf("%v\n%s", err, diff)
	}
}

func TestAFaultNamesItsLineAndCause(t *testing.T) {
	t.Parallel()
	long := zipped(strings.Repeat(second+"\n", 3))
	tests := []struct{ name, text, want string }{
		{"broken line", second + "\n{\"a\" 1}\n", "f:2: not valid JSON"},
		{"deep in an event", "{\n\"a\": 1,\n\"b\": tru\n}", "f:3: not valid JSON"},
		{"unclosed line", second + "\n{\"a\":1\n" + second, "in the event that starts on line 2"},
		{"cut off", second + "\n{\n\"a\":", "f:2: the file ends inside the event"},
		{"array cut off", "[\n" + second + ",\n", "f:3: the file ends inside the array that opens on line 1"},
		{"Latin-1", "{\n\"name\":\n\"In\xeas\"}", "f:3: the text is not UTF-8"},
		{"not an object", second + "\n42", "f:2: expected an event"},
		{"nested array", "[[" + second + "]]", "f:1: expected an event"},
		{"comment", "# exported\n" + second, "f:1: JSON has no comments"},
		{"wrapped", `"{\"a\":1}"`, "wrapped in a JSON string"},
		{"zip", "PK\x03\x04", "only gzip is read"},
		{"mixed encodings", second + "\n" + wide(unicode.LittleEndian)(second), "f:2: the file is binary here"},
		{"gzip cut off", long[:len(long)-4], "f:4: the file cannot be read past here"},
		{"gzip header", "\x1f\x8b", "f:1: the file cannot be read past here"},
		{"too deep", "\n" + strings.Repeat(`{"a":`, 65) + "1" + strings.Repeat("}", 65), "f:2: the event is nested more than 64"},
		{"over 1 MiB", `{"a":"` + strings.Repeat("x", event.MaxSize) + `"}`, "over the limit of 1 MiB"},
		{"without end", `{"a":"` + strings.Repeat("x", event.MaxRequestSize+1<<16), "f:1: the event is over 16 MiB"},
	}
	for _, test := range tests {
		if _, _, err := readAll(strings.NewReader(test.text)); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%s: got %v, want %q", test.name, err, test.want)
		}
	}
}

func TestAnEventIsYieldedBeforeMoreComes(t *testing.T) {
	t.Parallel()
	stalled := readerFunc(func([]byte) (int, error) {
		t.Error("read past the event")
		return 0, io.EOF
	})
	for e, err := range eventfile.Read("f", io.MultiReader(strings.NewReader(second), stalled)) {
		if err != nil || e.Fields.Type != event.TypeReject {
			t.Errorf("got %+v, %v", e, err)
		}
		return
	}
	t.Error("no event")
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// Not parallel: it weighs the heap.
func TestALongArrayIsNotHeldInMemory(t *testing.T) {
	testenv.Long(t)
	const chunks, perChunk = 40, 100
	chunk := strings.Repeat(fmt.Sprintf(`{"a":%q},`, strings.Repeat("x", 1000)), perChunk)
	parts := []io.Reader{strings.NewReader("[")}
	for range chunks {
		parts = append(parts, strings.NewReader(chunk))
	}
	count, before := 0, liveHeap()
	for _, err := range eventfile.Read("f", io.MultiReader(append(parts, strings.NewReader("{}]"))...)) {
		if count++; err != nil {
			t.Fatal(err)
		}
		if count == chunks*perChunk {
			if grown := liveHeap() - before; grown > 1<<20 {
				t.Errorf("the heap grew by %d bytes over a 4 MB file", grown)
			}
		}
	}
	if count != chunks*perChunk+1 {
		t.Errorf("read %d events", count)
	}
}

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// FuzzRead checks that what is read can be written as JSON Lines and read again.
func FuzzRead(f *testing.F) {
	for _, seed := range []string{first, pretty + second, "[" + second + ",]", zipped(second), `{"events":[{},{}]}`, "\xff\xfe{\x00}\x00"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		bodies, _, _ := readAll(strings.NewReader(text))
		again, lines, err := readAll(strings.NewReader(strings.Join(bodies, "\n")))
		if diff := cmp.Diff(bodies, again); diff != "" || err != nil {
			t.Fatalf("%v\n%s", err, diff)
		}
		if n := len(lines); n > 0 && lines[n-1] != n {
			t.Fatalf("%d events take %d lines", n, lines[n-1])
		}
	})
}
