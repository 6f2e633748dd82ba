// Package rule defines the detection rules, and takes from each event at intake
// all that they need.
//
// What it takes, the event's Facts, holds personal values only as keyed hashes.
// So the built-in rules work however little of a body is stored, and a reader of
// the log never has to parse one. Package detect does the counting.
package rule

import (
	"cmp"
	"fmt"
	"hash/fnv"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/expr"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Rule is a built-in rule as tuned, or a custom one, ready to run.
type Rule struct {
	settings.Rule
	ID ID

	except        exceptions
	when          *expr.Bool
	key, distinct *expr.Text
}

// Needs returns the count at which the rule fires. It differs from Threshold
// where that is a distance or a time.
func (r *Rule) Needs() int {
	if r.ID == DistantDevices || r.ID == DestinationFailing {
		return 1
	}
	return max(r.Threshold, 1)
}

// Ignores reports whether the rule's except list covers a key.
func (r *Rule) Ignores(key string) bool { return r.except.covers(key) }

// Set holds the enabled rules of an environment. It is safe for concurrent use.
type Set struct {
	builtIn [SourceSilent + 1]*Rule
	custom  []*Rule
}

// Compile prepares an environment's rules. It fails only where Check would.
func Compile(env *settings.Environment) (*Set, error) {
	set := &Set{}
	for i, definition := range Effective(env) {
		if !*definition.Enabled {
			continue
		}
		r, err := compile(definition)
		if err != nil {
			return nil, fmt.Errorf("rule %s: %w", definition.Name, err)
		}
		if i < len(builtIns) {
			r.ID = builtIns[i].ID
			set.builtIn[r.ID] = r
		} else {
			r.ID = customID(definition)
			set.custom = append(set.custom, r)
		}
	}
	return set, nil
}

// Rule returns the enabled rule with the given id, or nil.
func (s *Set) Rule(id ID) *Rule {
	if int(id) < len(s.builtIn) {
		return s.builtIn[id]
	}
	if i := slices.IndexFunc(s.custom, func(r *Rule) bool { return r.ID == id }); i >= 0 {
		return s.custom[i]
	}
	return nil
}

// Named returns the enabled rule with the given name, or nil.
func (s *Set) Named(name string) *Rule {
	for _, r := range slices.Concat(s.builtIn[:], s.custom) {
		if r != nil && r.Name == name {
			return r
		}
	}
	return nil
}

// Effective lists every rule of an environment with its defaults filled in: the
// built-in ones as tuned, then the custom ones. Check accepts the result.
func Effective(env *settings.Environment) []settings.Rule {
	rules := make([]settings.Rule, len(builtIns), len(builtIns)+len(env.Rules))
	for i, b := range builtIns {
		rules[i] = b.tuned(settings.Rule{})
	}
	for _, r := range env.Rules {
		r = r.Clone()
		if i := builtInIndex(r.Name); i >= 0 {
			rules[i] = builtIns[i].tuned(r)
			continue
		}
		r.Enabled = cmp.Or(r.Enabled, new(true))
		r.Severity = cmp.Or(r.Severity, "medium")
		r.Summary = cmp.Or(r.Summary, "A custom rule reached its threshold.")
		rules = append(rules, r)
	}
	return rules
}

// Names lists the names of an environment's rules, enabled or not.
func Names(env *settings.Environment) []string {
	var names []string
	for _, r := range Effective(env) {
		names = append(names, r.Name)
	}
	return names
}

// FailingAfter returns how long a webhook may go without a success, while events
// wait, before destination_failing is due.
func FailingAfter(env *settings.Environment) time.Duration {
	minutes := Effective(env)[DestinationFailing-1].Threshold
	return time.Duration(minutes) * time.Minute
}

func compile(definition settings.Rule) (*Rule, error) {
	r := &Rule{Rule: definition}
	var err error
	if r.When != "" {
		if r.when, err = expr.CompileBool(r.When); err != nil {
			return nil, problem.Invalid("when", "%v", err)
		}
	}
	if r.Key != "" {
		if r.key, err = expr.CompileText(r.Key); err != nil {
			return nil, problem.Invalid("key", "%v", err)
		}
	}
	if r.Distinct != "" {
		if r.distinct, err = expr.CompileText(r.Distinct); err != nil {
			return nil, problem.Invalid("distinct", "%v", err)
		}
	}
	r.except, err = parseExceptions(r.Except)
	return r, err
}

// customID follows from what a rule counts, so that counts survive a change of
// its threshold or window, and start afresh with a change of its expressions.
func customID(r settings.Rule) ID {
	h := fnv.New32a()
	fmt.Fprintf(h, "%q%q%q%q", r.Name, r.When, r.Key, r.Distinct)
	return ID(h.Sum32()) | firstCustom
}
