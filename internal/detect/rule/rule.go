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

// Set holds the rules of an environment. It is safe for concurrent use.
type Set struct {
	env string
	// builtIn and custom hold only the enabled ones.
	builtIn [SourceSilent + 1]*Rule
	custom  []*Rule
	byName  map[string]*Rule
}

// compiled only saves work: an entry serves the very value that it was compiled
// from, and settings are never changed in place.
var compiled settings.Cache[*Set]

// Of returns an environment's rules, and compiles them if the value is new.
func Of(env *settings.Environment) (*Set, error) { return compiled.Get(env, Compile) }

// Compile prepares an environment's rules. It fails only where Check would.
func Compile(env *settings.Environment) (*Set, error) {
	set := &Set{env: env.ID, byName: map[string]*Rule{}}
	for i, definition := range Effective(env) {
		r, err := compile(definition)
		if err != nil {
			return nil, fmt.Errorf("compile rule %s of environment %s: %w", definition.Name, env.ID, err)
		}
		if r.ID = customID(definition); i < len(builtIns) {
			r.ID = builtIns[i].ID
		}
		set.byName[r.Name] = r
		switch {
		case !*r.Enabled:
		case r.ID.Custom():
			set.custom = append(set.custom, r)
		default:
			set.builtIn[r.ID] = r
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

// Named returns the rule with the given name, enabled or not, or nil.
func (s *Set) Named(name string) *Rule { return s.byName[name] }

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
