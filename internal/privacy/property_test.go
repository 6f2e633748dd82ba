package privacy

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

// The marker comes as text and as a number.
const textMarker, numberMarker = "MARKER", "7310946285"

// lenient accepts what intake accepts.
var lenient = []jsontext.Options{jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)}

// tree is JSON that can hold repeated and escaped names.
type tree struct {
	kind   jsontext.Kind
	scalar string
	names  []string // quoted, one for each part of an object
	parts  []*tree
}

func parseTree(v jsondoc.Value) *tree {
	n := &tree{kind: jsontext.Value(v.Raw()).Kind()}
	if n.kind != '{' && n.kind != '[' {
		n.scalar = string(v.Raw())
	}
	for name, member := range v.Members() {
		n.names, n.parts = append(n.names, string(name)), append(n.parts, parseTree(member))
	}
	for element := range v.Elements() {
		n.parts = append(n.parts, parseTree(element))
	}
	return n
}

func (n *tree) String() string {
	texts := make([]string, len(n.parts))
	for i, part := range n.parts {
		if texts[i] = part.String(); n.kind == '{' {
			texts[i] = n.names[i] + ":" + texts[i]
		}
	}
	if n.scalar != "" {
		return n.scalar
	}
	return string(rune(n.kind)) + strings.Join(texts, ",") + string(rune(n.kind+2)) // ] and } are two on from [ and {
}

// site is a place that a marker can go: a part of an object or an array.
type site struct {
	parent *tree
	index  int
	// isRecord means that a new object here would be an audit record's kind.
	isRecord bool
}

func (n *tree) sites(depth int, isAudit bool) (all []site) {
	for i, part := range n.parts {
		all = append(append(all, site{n, i, isAudit && depth == 2}), part.sites(depth+1, isAudit)...)
	}
	return all
}

// plant puts a marker where it must not come out. What may come out is known
// from the fixture's own markers, not from the table.
func plant(rng *rand.Rand, s site, original tree) {
	value := []string{
		`"MARKER"`, numberMarker, `["MARKER"]`, `[["MARKER"]]`, `{"MARKER":true}`, `{"new":"MARKER"}`, `[{"MARKER":` + numberMarker + `}]`,
	}[rng.IntN(7)]
	parent, marked := s.parent, &tree{scalar: value}
	kept := !strings.Contains(original.scalar, "PERSONAL") && !strings.Contains(original.scalar, "IDENTIFIER") && !strings.Contains(original.scalar, "SECRET")
	wellTyped := kept && (jsontext.Value(value).Kind() == original.kind && original.scalar != "" ||
		original.kind == 'n' && value == `"MARKER"` || original.kind == '[' && value == `["MARKER"]`)
	if parent.kind == '{' {
		name := parent.names[s.index]
		wellTyped = wellTyped || strings.HasSuffix(name, `confidence"`) && value == numberMarker || name == `"template"` && strings.Trim(value, "[]") == `"MARKER"`
	}
	// In a list of audit records, an object within an object is a kind.
	makesKind := original.kind == '[' && strings.HasPrefix(value, "[{")
	insert := func(name string) {
		at := rng.IntN(2) * len(parent.parts)
		parent.parts = slices.Insert(parent.parts, at, marked)
		if parent.kind == '{' {
			parent.names = slices.Insert(parent.names, at, name)
		}
	}
	switch move := rng.IntN(5); {
	case move == 0 && parent.kind == '{':
		insert(fmt.Sprintf(`"new_%d"`, rng.IntN(100)))
	case move == 1 && parent.kind == '{' && (!s.isRecord || value[0] != '{'):
		insert(`"MARKER"`)
	case wellTyped, makesKind:
	case move == 2 && parent.kind == '{':
		name := parent.names[s.index]
		insert(fmt.Sprintf(`"\u%04x%s`, name[1], name[2:]))
	case move == 3 && parent.kind == '{':
		insert(parent.names[s.index])
	default:
		parent.parts[s.index] = marked
	}
}

func TestNoMarkerGetsThroughAReducedProfile(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	rng := rand.New(rand.NewPCG(3, 2))
	planted := 0
	for round := range 2100 {
		name := fixtures[round%len(fixtures)]
		root := parseTree(jsondoc.Of(fixture(t, name)).Root())
		sites, used := root.sites(0, strings.HasSuffix(name, "audit")), map[*tree]bool{}
		for range 1 + rng.IntN(6) {
			// One change to a parent, since it moves the other parts.
			if s := sites[rng.IntN(len(sites))]; !used[s.parent] {
				used[s.parent] = true
				plant(rng, s, *s.parent.parts[s.index])
			}
		}
		body := root.String()
		if strings.Contains(body, textMarker) || strings.Contains(body, numberMarker) {
			planted++
		}
		for _, profile := range []settings.Profile{settings.Pseudonymous, settings.Minimal} {
			if out := under(profile, body); strings.Contains(out, textMarker) || strings.Contains(out, numberMarker) {
				t.Fatalf("round %d as %s:\n in %s\nout %s", round, profile, body, out)
			}
		}
		checkInvariants(t, []byte(body))
	}
	if planted < 1900 {
		t.Errorf("only %d events had a marker", planted)
	}
}

// checkInvariants checks what must hold for any bytes.
func checkInvariants(t *testing.T, body []byte) {
	t.Helper()
	apply := func(profile settings.Profile, body []byte) []byte { return []byte(under(profile, string(body))) }
	fields, err := event.Scan(body)
	for _, profile := range []settings.Profile{settings.Pseudonymous, settings.Minimal} {
		out := apply(profile, body)
		if !jsontext.Value(out).IsValid(lenient...) {
			t.Fatalf("as %s, %q gives invalid JSON: %q", profile, body, out)
		}
		if again := apply(profile, out); !bytes.Equal(again, out) {
			t.Fatalf("as %s, %q gives %q and then %q", profile, body, out, again)
		}
		if err == nil && event.TypeOf(out) != fields.Type {
			t.Fatalf("as %s, %q changes its type: %q", profile, body, out)
		}
	}
	masked := MaskCredentials(body)
	if err != nil {
		return
	}
	if got := event.TypeOf(body); got != fields.Type {
		t.Fatalf("%q has type %q, but Scan says %q", body, got, fields.Type)
	}
	if !jsontext.Value(masked).IsValid(lenient...) {
		t.Fatalf("masking %q gives invalid JSON: %q", body, masked)
	}
	if again := MaskCredentials(masked); !bytes.Equal(again, masked) {
		t.Fatalf("masking %q gives %q and then %q", body, masked, again)
	}
}

func FuzzRedact(f *testing.F) {
	// The two large fixtures would have the fuzzer spend its time shrinking them.
	for _, name := range []string{"share", "enriched", "decision", "alert"} {
		f.Add(fixture(f, name))
	}
	f.Add([]byte(`{"event_type":"request","request":{"phone":"+1 202","external_ids":["a"],"details":{"account":{"id":"b@c"}}}}`))
	f.Add([]byte(`{"events":[{"principal":{"org_member":"a"},"new":{"key":1},"env_updated":{"request":{"add_webhooks":[{"url":"https://a:b@c/d?e=f"}]}}}]}`))
	f.Add([]byte(`{"event_type":"new","api key":1,"a\"token":["b"],"url":"https://a/?sig=b\u0026token=c"}`))
	f.Add([]byte(`{"event_type":"share","events":[{"a":{}}],"event_type":5}`))
	f.Add([]byte(`{"go_to_kenya":1}`))
	f.Add([]byte(`{"event_type":"alert","key":"a","key_field":["lanyard:id"]}`))
	f.Fuzz(checkInvariants)
}
