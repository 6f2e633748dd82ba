package console

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// reader turns a form's text into values. It keeps the first failure, so that a
// whole form is read as one literal and checked once.
type reader struct {
	*form
	err error
}

func (f *form) reader() *reader { return &reader{form: f} }

func (r *reader) fail(name, format string, args ...any) {
	r.err = cmp.Or(r.err, problem.Invalid(name, format, args...))
}

func (f *form) text(name string) string { return normalize(f.values.Get(name)) }

func normalize(text string) string {
	return strings.TrimSpace(strings.ReplaceAll(strings.ToValidUTF8(text, "\uFFFD"), "\r\n", "\n"))
}

// ticked returns the values of a group of checkboxes. A group also sends an
// empty value, so that one with nothing ticked is still part of the form.
func (f *form) ticked(name string) []string {
	return slices.DeleteFunc(append([]string{}, f.values[name]...), func(value string) bool { return value == "" })
}

func (f *form) on(name string) bool { return len(f.ticked(name)) > 0 }

// list reads items with commas or spaces between them.
func (f *form) list(name string) []string {
	return strings.Fields(strings.ReplaceAll(f.text(name), ",", " "))
}

// lines reads one item a line.
func (f *form) lines(name string) []string {
	var lines []string
	for line := range strings.Lines(f.text(name)) {
		if line = strings.TrimSpace(line); line != "" {
			lines = append(lines, line)
		}
	}
	return lines
}

// pairs reads one "name: value" a line.
func (r *reader) pairs(name, example string) map[string]string {
	pairs := map[string]string{}
	for i, line := range r.lines(name) {
		key, value, ok := strings.Cut(line, ":")
		key = strings.TrimSpace(key)
		if _, twice := pairs[key]; twice {
			r.fail(name, "line %d repeats an earlier name; keep one", i+1)
		} else if !ok || key == "" {
			r.fail(name, "write line %d like %q", i+1, example)
		}
		pairs[key] = strings.TrimSpace(value)
	}
	return pairs
}

// duration reads an empty input as zero, which stands for the default.
func (r *reader) duration(name string) settings.Duration {
	if r.text(name) == "" {
		return 0
	}
	d := r.parseDuration(name, r.text(name))
	if d == 0 {
		r.fail(name, "must be longer than zero; leave it empty for the default")
	}
	return d
}

func (r *reader) parseDuration(name, text string) settings.Duration {
	d, err := settings.ParseDuration(text)
	if err != nil {
		r.fail(name, "%v", err)
	}
	return d
}

func (r *reader) whole(name string) int {
	n, err := strconv.Atoi(cmp.Or(r.text(name), "0"))
	if err != nil || r.text(name) != "" && n < 1 {
		r.fail(name, "must be a whole number, 1 or more")
	}
	return n
}

func (r *reader) decimal(name string) float64 {
	n, err := strconv.ParseFloat(cmp.Or(r.text(name), "0"), 64)
	if err != nil || math.IsNaN(n) || math.IsInf(n, 0) {
		r.fail(name, "must be a number, such as 10 or 0.5")
	}
	return n
}

// inputTime is what a datetime-local input holds. The console reads it as UTC.
const inputTime = "2006-01-02T15:04"

func (r *reader) time(name string) time.Time {
	if r.text(name) == "" {
		return time.Time{}
	}
	return r.parseTime(name, r.text(name))
}

func (r *reader) parseTime(name, text string) time.Time {
	for _, layout := range []string{inputTime, inputTime + ":05", time.DateOnly, time.RFC3339} {
		if t, err := time.Parse(layout, text); err == nil {
			return t
		}
	}
	r.fail(name, "that is not a time; write it like 2026-03-02T09:30")
	return time.Time{}
}

// period reads the inputs start and end, either of which may be empty.
func (r *reader) period() (start, end time.Time) {
	start, end = r.time("start"), r.time("end")
	if !end.IsZero() && !end.After(start) {
		r.fail("end", "must be later than the start")
	}
	return start, end
}

// The rest write values as the methods above read them.

func onText(on bool) string {
	if on {
		return "on"
	}
	return ""
}

func durationText(d settings.Duration) string {
	if d == 0 {
		return ""
	}
	return d.String()
}

func timeText(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(inputTime)
}

func numberText[T int | float64](n T) string {
	if n == 0 {
		return ""
	}
	return strconv.FormatFloat(float64(n), 'f', -1, 64)
}

func pairsText[T ~string](pairs map[string]T) string {
	var lines []string
	for _, name := range slices.Sorted(maps.Keys(pairs)) {
		lines = append(lines, name+": "+string(pairs[name]))
	}
	return strings.Join(lines, "\n")
}
