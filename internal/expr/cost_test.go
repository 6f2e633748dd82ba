package expr_test

import (
	"context"
	"errors"
	"fmt"
	"runtime/metrics"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/lanyard-gateway/lanyard/internal/expr"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

func allocated() uint64 {
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	metrics.Read(sample)
	return sample[0].Value.Uint64()
}

// Unchecked, each of these takes gigabytes or hours. The cap is on all that a run
// allocates, freed or not.
func TestWhatMultipliesASizeFailsBeforeItAllocates(t *testing.T) {
	testenv.Long(t)
	const memoryCap = 128 << 20
	body := fmt.Appendf(nil, `{"a":%q,"s":%q,"l":[%s1]}`, strings.Repeat("a", 300), strings.Repeat("a", 400_000), strings.Repeat("1,", 20_000))
	const x = `event.a.replace("a", event.a)`
	nested := `[event.s]` + strings.Repeat(`.map(s, [s, s])`, 40)
	for _, src := range []string{
		x + `.replace("a", ` + x + `) != ""`,
		`event.s.replace("", event.s, 100000) != ""`,
		`event.l.map(n, event.s).join() != ""`,
		`event.l.map(n, "").join(event.s) != ""`,
		`"%s".format([event.l.map(n, event.s)]) != ""`,
		`"%s".format([` + nested + `]) != ""`,
		nested + ` == ` + nested,
		`optional.of(` + nested + `) == optional.of(` + nested + `)`,
		`2 in [[1]]` + strings.Repeat(`.map(l, l + l)`, 50) + `[0]`,
		`size(event.l.map(n, bytes(event.s))) > 0`,
		`size(event.l.map(n, event.s.split(""))) > 0`,
		`size(event.l.map(n, event.s.upperAscii())) > 0`,
		`size(event.l.map(n, [n` + strings.Repeat(",1", 5000) + `])) > 0`,
		`[event.s]` + strings.Repeat(`.map(s, strings.quote(s))`, 40) + `[0] != ""`,
		`event.s.indexOf(event.s.substring(200000) + "b") > 0`,
		`sets.intersects(event.l, event.l.map(n, 2))`,
		`event.s.matches("(a{1,30}){1,30}b")`,
		`event.s.matches(event.a.replace("a", "a{999}"))`,
	} {
		condition := mustBool(t, src)
		before := allocated()
		_, err := condition.Eval(t.Context(), body)
		if used := allocated() - before; !errors.Is(err, expr.ErrTooCostly) || used > memoryCap {
			t.Errorf("%.60s: got %v after allocating %d MiB", src, err, used>>20)
		}
	}
}

func TestLargeButLinearWorkIsAllowed(t *testing.T) {
	body := fmt.Appendf(nil, `{"s":%q,"l":[%s1]}`, strings.Repeat("a", 900_000), strings.Repeat("1,", 10_000))
	for _, src := range []string{
		`!event.s.contains("b") && event.s.replace("a", "b", 1).startsWith("ba") && event.s.matches("^a+$")`,
		`size(event.l.map(n, n + 1).filter(n, n == 2)) == 10001`,
	} {
		if got, err := mustBool(t, src).Eval(t.Context(), body); err != nil || !got {
			t.Errorf("%s = %v, %v", src, got, err)
		}
	}
}

func TestNumbersOfEveryKindMix(t *testing.T) {
	for _, score := range []string{`0.5`, `5e-1`, `"0.5"`, `0`, `"0"`, `0.0`} {
		body := []byte(`{"a_confidence":` + score + `,"b_confidence":"10","c_confidence":"9.5","id":"12","zip":"012"}`)
		for _, src := range []string{
			`event.a_confidence * 100 < 90 && event.a_confidence * 100.0 < 90 && 100 * event.a_confidence * 0.5 <= 25`,
			`event.a_confidence + 1 >= 1 && event.a_confidence + 0.25 < 1 && 1 - event.a_confidence > 0.4 && -event.a_confidence <= 0`,
			`event.a_confidence / 2.0 < 0.3 && event.a_confidence < 0.9 && event.a_confidence < 1 && event.a_confidence in [0, 0.5]`,
			`event.a_confidence == 0 || event.a_confidence == 0.5`,
			`event.b_confidence > event.c_confidence && event.b_confidence + event.c_confidence == 19.5`,
			// Text that is used as text stays text, and whole numbers stay whole.
			`event.id + event.id == "1212" && event.id == "12" && event.id < "2" && event.zip != 12 && 7 / 2 == 3`,
		} {
			if got, err := mustBool(t, src).Eval(t.Context(), body); err != nil || !got {
				t.Errorf("with %s, %s = %v, %v", score, src, got, err)
			}
		}
	}
}

// slowList holds a run until it is released, and says when one has come.
type slowList struct {
	asked   chan string
	release chan struct{}
}

func (l slowList) Listed(_ context.Context, list, _ string) (bool, error) {
	l.asked <- list
	<-l.release
	return true, nil
}

func TestAnEnvironmentsCostlyRunsTakeTurns(t *testing.T) {
	costly := mustBool(t, `!event.s.contains("b") && listed("vip", "a")`)
	body := fmt.Appendf(nil, `{"s":%q}`, strings.Repeat("a", 200_000))
	lists := slowList{make(chan string, 10), make(chan struct{})}
	run := func(ctx context.Context, condition *expr.Bool, scope expr.Scope) error {
		doc := expr.Parse(body)
		scope.Lists = lists
		doc.Scope = scope
		_, err := condition.EvalOn(ctx, doc)
		return err
	}
	first := make(chan error)
	go func() { first <- run(t.Context(), costly, expr.Scope{Env: "busy"}) }()
	<-lists.asked

	waiting, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	if err := run(waiting, costly, expr.Scope{Env: "busy"}); !errors.Is(err, context.DeadlineExceeded) || len(lists.asked) > 0 {
		t.Errorf("a second costly run did not wait: %v", err)
	}
	if err := run(t.Context(), costly, expr.Scope{Env: "busy", Quick: true}); !errors.Is(err, expr.ErrTooCostly) {
		t.Errorf("a caller that cannot wait got %v", err)
	}
	if err := run(t.Context(), mustBool(t, `has(event.s)`), expr.Scope{Env: "busy"}); err != nil {
		t.Errorf("an ordinary run got %v", err)
	}
	close(lists.release)
	if err := errors.Join(<-first, run(t.Context(), costly, expr.Scope{Env: "other"})); err != nil {
		t.Error(err)
	}
}

func TestReportTellsFailuresFromMissingFields(t *testing.T) {
	var counted []string
	scope := expr.Scope{Failed: func(setting string, _ error) { counted = append(counted, setting) }}
	for _, src := range []string{`event.absent > 1`, `event.none > 1`, `event.event_type.id == ""`, `event.event_type > 1`} {
		_, err := mustBool(t, src).Eval(t.Context(), []byte(sample))
		if err == nil || scope.Report(src, err) != nil {
			t.Errorf("%s: %v", src, err)
		}
	}
	if diff := cmp.Diff([]string{`event.event_type > 1`}, counted); diff != "" {
		t.Error(diff)
	}
	for _, err := range []error{context.Canceled, expr.ErrUnavailable} {
		if !errors.Is(scope.Report("filter", err), err) {
			t.Errorf("%v read as no match", err)
		}
	}
}

func TestInspect(t *testing.T) {
	got := expr.Inspect(`has(event.a.b) && event["c"].?d.orValue(0) > 1 && event.events.exists(r, r.kind == event.l[0].x && [1].all(r, r.y)) &&
		alerts("fraud", duration("30d")) > recoveries(duration("1h")) && listed("vip", event.m[event.k]) && person_listed("leavers")`)
	want := expr.Uses{
		Paths: []expr.Path{{"a", "b"}, {"c", "d"}, {"events"}, {"events", "kind"}, {"l", "x"}, {"m"}, {"k"}},
		Rules: []string{"fraud"}, Lists: []string{"vip", "leavers"}, Window: 720 * time.Hour,
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}
