package rule

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Custom rules run on every event before it is acknowledged, hence the limits.
const (
	maxRules     = 100
	maxThreshold = 1_000_000
	maxSummary   = 500
)

var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_. -]{0,63}$`)

// Severities lists the severities that a rule may have, mildest first.
func Severities() []string { return []string{"info", "low", "medium", "high", "critical"} }

// Check refuses rules that cannot run, or could never fire. Its error names the
// setting at fault, as in rules[1].when.
func Check(rules []settings.Rule) error {
	if len(rules) > maxRules {
		return problem.Invalid("rules", "%d rules are more than the limit of %d; merge or remove some", len(rules), maxRules)
	}
	for i, r := range rules {
		err := check(r)
		if err == nil && slices.ContainsFunc(rules[:i], func(other settings.Rule) bool { return other.Name == r.Name }) {
			err = problem.Invalid("name", "%q appears twice; keep one entry for each rule", r.Name)
		}
		if err != nil {
			return problem.Under(fmt.Sprintf("rules[%d]", i), err)
		}
	}
	return nil
}

func check(r settings.Rule) error {
	if !validName.MatchString(r.Name) {
		return problem.Invalid("name", "give the rule a name of up to 64 letters, digits, spaces, '_', '-' or '.'")
	}
	if _, err := compile(r); err != nil {
		return err
	}
	switch {
	case r.Threshold < 0 || r.Threshold > maxThreshold:
		return problem.Invalid("threshold", "%d is out of range; use 1 to %d", r.Threshold, maxThreshold)
	case r.Window != 0 && r.Window.Std() < time.Millisecond:
		return problem.Invalid("window", `the window is too short; use at least "1ms"`)
	case r.Severity != "" && !slices.Contains(Severities(), r.Severity):
		return problem.Invalid("severity", "%q is no severity; use one of %s", r.Severity, strings.Join(Severities(), ", "))
	case utf8.RuneCountInString(r.Summary) > maxSummary:
		return problem.Invalid("summary", "the summary is too long; use at most %d characters", maxSummary)
	}
	if i := builtInIndex(r.Name); i >= 0 {
		return checkTuning(r, builtIns[i])
	}
	return checkCustom(r)
}

func checkTuning(r settings.Rule, b BuiltIn) error {
	switch {
	case r.When != "" || r.Key != "" || r.Distinct != "":
		return problem.Invalid("name", "%s is built in and takes no when, key or distinct; give your own rule another name", b.Name)
	case b.Unit == "" && r.Threshold > 1:
		return problem.Invalid("threshold", "%s fires once for each %s and counts nothing; remove the threshold", b.Name, b.Key)
	}
	return nil
}

func checkCustom(r settings.Rule) error {
	switch {
	case r.When == "":
		return problem.Invalid("when", "%q is no built-in rule, so it needs a condition in when; the built-in rules are %s",
			r.Name, strings.Join(Names(&settings.Environment{}), ", "))
	case r.Key == "":
		return problem.Invalid("key", "say what the rule counts for, such as event.request.requester")
	case r.Threshold == 0:
		return problem.Invalid("threshold", "give the count at which the rule fires, 1 or more")
	case r.Window == 0:
		return problem.Invalid("window", `give the time within which the rule counts, such as "1h"`)
	}
	return nil
}
