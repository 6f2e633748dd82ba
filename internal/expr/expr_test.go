package expr_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/expr"
)

const sample = ` {"event_type":"request","a":3e-7,"b":-0.0,"c":2.50,"n":8123456789012345677,"u":18446744073709551615,
	"two":2,"none":null,"twice":1,"twice":2,"caf\u00e9":"a\/b","date":"2026-01-05T07:30:00Z",
	"request":{"status":"shared","claims":["name","email"],"mobile":{"remote_address":"203.0.113.9"}},
	"events":[{"id":"r1","apikey_created":{}}]}
`

func TestConditionsThatHold(t *testing.T) {
	for _, src := range []string{
		`event.event_type == "request"`,
		`event.a < 1 && event.a > 0 && event.b == 0 && event.c == 2.5`,
		`event.two == 2.0 && event.two < 2.5 && event.two in [1.0, 2.0] && 1 < 1.5`,
		`event.n == 8123456789012345677 && event.n != 8123456789012345676`,
		`event.u > event.n`,
		`event.none == null && has(event.none) && !has(event.absent)`,
		`event.twice == 2`,
		`event["café"] == "a/b"`,
		`"email" in event.request.claims && size(event.request.claims) == 2`,
		`"status" in event.request && size(event.request) == 3 && type(event.request) == map`,
		`event.request.mobile == {"remote_address": "203.0.113.9"} && {"remote_address": "203.0.113.9"} == event.request.mobile`,
		`event.events[0].exists(kind, kind.startsWith("apikey_"))`,
		`event.?request.?browser.?remote_address.orValue("none") == "none"`,
		`!has(event.event_type.status)`,
		`cidr("203.0.113.0/24").containsIP(event.request.mobile.remote_address)`,
		`event.request.status.upperAscii().matches("^SHA")`,
		`timestamp(event.date).getHours("Europe/Berlin") == 8 && timestamp(event.date).getHours("+05:30") == 13`,
		`duration("30d") == duration("720h") && duration("1d12h") == duration("36h")`,
		`now > timestamp("2020-01-01T00:00:00Z")`,
	} {
		for want, src := range map[bool]string{true: src, false: "!(" + src + ")"} {
			if got, err := mustBool(t, src).Eval(t.Context(), []byte(sample)); err != nil || got != want {
				t.Errorf("%s = %v, %v; want %v", src, got, err, want)
			}
		}
	}
}

func TestLargeObject(t *testing.T) {
	var body strings.Builder
	for i := range 500 {
		fmt.Fprintf(&body, `"k%d":%d,`, i, i)
	}
	got, err := mustBool(t, `event.k499 == 499 && event.k0 == "last" && !has(event.k500)`).
		Eval(t.Context(), []byte("{"+body.String()+`"k0":"last"}`))
	if err != nil || !got {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestText(t *testing.T) {
	doc := expr.Parse([]byte(sample))
	for src, want := range map[string]string{
		`event.request.status`:               "shared",
		`event.event_type + "/" + "x"`:       "request/x",
		`event.n`:                            "8123456789012345677",
		`event.u`:                            "18446744073709551615",
		`event.c`:                            "2.5",
		`event.none`:                         "",
		`has(event.request)`:                 "true",
		`event.?requester.orValue("nobody")`: "nobody",
	} {
		text, err := expr.CompileText(src)
		if err != nil {
			t.Fatalf("%s: %v", src, err)
		}
		if got, err := text.EvalOn(t.Context(), doc); err != nil || got != want {
			t.Errorf("%s = %q, %v; want %q", src, got, err, want)
		}
	}
	text, _ := expr.CompileText(`event.request`)
	if _, err := text.EvalOn(t.Context(), doc); err == nil || !strings.Contains(err.Error(), "gave map") {
		t.Errorf("an object as text: %v", err)
	}
}

func TestMistakesAreRefusedWithTheirPosition(t *testing.T) {
	for src, want := range map[string]string{
		" ":                                       "line 1, column 1: the expression is empty",
		`event.a == `:                             "line 1, column 12:",
		"event.a == 1 &&\n  status == 2":          "line 2, column 3: undeclared reference to 'status'",
		`"text"`:                                  "gives string; it must give true or false",
		`now.getHours("Europe/Berln") > 8`:        `line 1, column 14: unknown time zone "Europe/Berln"`,
		`now - duration("soon") < now`:            "line 1, column 16: invalid duration",
		`event.a.matches("(")`:                    "line 1, column 17: invalid matches",
		`recoveries(duration("1h")) > 0`:          "undeclared reference to 'recoveries'",
		strings.Repeat("true || ", 5000) + "true": "size",
	} {
		_, err := expr.CompileBool(src)
		if _, ok := errors.AsType[*expr.SyntaxError](err); !ok || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s: got %v, want %q", src, err, want)
		}
	}
}

func TestRunTimeErrorsQuoteNoValue(t *testing.T) {
	const marker = "7391"
	body := []byte(`{"s":"Mira 7391(","n":7391,"list":[1],"o":{"k":1}}`)
	for _, src := range []string{
		`event.o[event.s] == 1`,
		`event.list[event.n] == 1`,
		`int(event.s) == 1`,
		`timestamp(event.s) < now`,
		`duration(event.s) > duration("1s")`,
		`now.getHours(event.s) == 1`,
		`"a".matches(event.s)`,
		`"a".substring(event.n) == ""`,
		`ip(event.s).family() == 4`,
		`event.s > 1`,
		`event.n / 0 == 1`,
		`event.s`,
	} {
		got, err := mustBool(t, src).Eval(t.Context(), body)
		if got || err == nil || strings.Contains(err.Error(), marker) {
			t.Errorf("%s = %v, %v", src, got, err)
		}
	}
}

func TestMissingFieldIsNamed(t *testing.T) {
	_, err := mustBool(t, `event.request.label == "x"`).Eval(t.Context(), []byte(sample))
	if !errors.Is(err, expr.ErrMissing) || !strings.Contains(err.Error(), `"label"`) || !strings.HasPrefix(err.Error(), "line 1, column") {
		t.Errorf("got %v", err)
	}
}

func TestBrokenJSONFails(t *testing.T) {
	for _, body := range []string{``, `{"a":`, `{"a":[1,}`, `{"a":1`, `x`} {
		if got, err := mustBool(t, `!has(event.b)`).Eval(t.Context(), []byte(body)); err == nil {
			t.Errorf("%q gave %v", body, got)
		}
	}
}

func TestRunawayExpressionsAreStopped(t *testing.T) {
	body := []byte(`{"s":"0123456789","l":[` + strings.Repeat("1,", 999) + `1]}`)
	for _, src := range []string{
		`event.l.all(a, event.l.all(b, event.l.all(c, a == c))) || true`,
		`[event.s]` + strings.Repeat(`.map(s, s + s)`, 26) + `[0] != ""`,
	} {
		if _, err := mustBool(t, src).Eval(t.Context(), body); !errors.Is(err, expr.ErrTooCostly) {
			t.Errorf("%.40s: got %v", src, err)
		}
	}
}

// facts is a person with one fraud alert and two recoveries in the last hour.
type facts struct {
	err    error
	onCall func()
}

func (f facts) Alerts(_ context.Context, rule string, window time.Duration) (int, error) {
	if rule == "fraud" && window >= time.Hour {
		return 1, f.err
	}
	return 0, f.err
}

func (facts) Verification() expr.Verification { return nil }

func (f facts) Recoveries(context.Context, time.Duration) (int, error) {
	if f.onCall != nil {
		f.onCall()
	}
	return 2, f.err
}

func (f facts) Listed(_ context.Context, _, value string) (bool, error) {
	return value == "request", f.err
}

func (f facts) PersonListed(context.Context, string) (bool, error) { return true, f.err }

var known = expr.Names{Rules: []string{"fraud"}, Lists: []string{"vip"}}

func evalPolicy(ctx context.Context, t *testing.T, src string, f facts) (bool, error) {
	t.Helper()
	p, err := expr.CompilePolicy(src, known)
	if err != nil {
		t.Fatal(err)
	}
	doc := expr.Parse([]byte(sample))
	doc.Now = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	return p.Eval(ctx, doc, f)
}

func TestPolicyFunctions(t *testing.T) {
	const src = `alerts("fraud", duration("1d")) == 1 && alerts("fraud", duration("1m")) == 0 &&
		recoveries(duration("1h")) == 2 && listed("vip", event.event_type) && person_listed("vip") && now.getHours() == 12`
	if got, err := evalPolicy(t.Context(), t, src, facts{}); err != nil || !got {
		t.Errorf("got %v, %v", got, err)
	}
	down := errors.New("the store is down")
	if _, err := evalPolicy(t.Context(), t, src, facts{err: down}); !errors.Is(err, down) {
		t.Errorf("with failing facts: %v", err)
	}
	for _, src := range []string{`listed("vip", event.n)`, `listed("vip", event.none)`, `recoveries(event.n) > 0`, `recoveries(duration("-1h")) > 0`} {
		if got, err := evalPolicy(t.Context(), t, src, facts{}); err == nil {
			t.Errorf("%s = %v, want an error", src, got)
		}
	}
}

func TestPolicyRefusesUnknownNames(t *testing.T) {
	for src, want := range map[string]string{
		`alerts("fruad", duration("1h")) > 0`: `line 1, column 8: there is no detection rule named "fruad"; define it first, or use one of fraud`,
		`listed("vips", event.subject)`:       `line 1, column 8: there is no list named "vips"`,
	} {
		if _, err := expr.CompilePolicy(src, known); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%s: got %v", src, err)
		}
	}
}

func TestCancellationEndsALoop(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	calls := 0
	src := `[` + strings.Repeat("1,", 999) + `1].all(n, recoveries(duration("1h")) > n)`
	_, err := evalPolicy(ctx, t, src, facts{onCall: func() { calls++; cancel() }})
	if !errors.Is(err, context.Canceled) || calls == 1000 {
		t.Errorf("got %v after %d steps", err, calls)
	}
}

func BenchmarkFilter(b *testing.B) {
	filter := mustBool(b, `event.event_type == "request" && event.request.status == "shared"`)
	body := []byte(sample)
	for b.Loop() {
		if ok, err := filter.Eval(b.Context(), body); !ok {
			b.Fatal(err)
		}
	}
}

func mustBool(tb testing.TB, src string) *expr.Bool {
	tb.Helper()
	b, err := expr.CompileBool(src)
	if err != nil {
		tb.Fatalf("%s: %v", src, err)
	}
	return b
}
