// Package lint finds the settings that are valid but cannot do what their author
// meant. It reads nothing but the settings, so it also works without a server.
package lint

import (
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/expr"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/warning"
)

// Environment returns the warnings about an environment that has been checked.
func Environment(env *settings.Environment) []warning.Warning {
	return slices.Concat(policy(env), ruleWindows(env), unknownFields(env), badValues(env))
}

// policy finds the conditions that see less than they ask for, and so allow.
func policy(env *settings.Environment) (found []warning.Warning) {
	rules := rule.Effective(env)
	for _, e := range env.Expressions() {
		if e.Kind != settings.PolicyCondition {
			continue
		}
		uses := expr.Inspect(e.Source)
		for _, r := range rules {
			if !*r.Enabled && slices.Contains(uses.Rules, r.Name) {
				found = append(found, warning.New(warning.RuleDisabled, e.Setting,
					"counts the alerts of %s, which is off and raises none; set rules.%[1]s.enabled to true, or remove the condition", r.Name))
			}
		}
		setting, kept := remembered(env)
		if uses.Established && kept.Std() <= person.Established {
			found = append(found, warning.New(warning.BeyondRetention, e.Setting,
				"compares with requests that are at least a day old, but after %s (%s) they are forgotten, so no device or country is new; lengthen that",
				kept, setting))
		}
		if settings.Duration(uses.Window) > kept {
			found = append(found, warning.New(warning.BeyondRetention, e.Setting,
				"looks back %s, but after %s (%s) an event no longer names its person, and counts for nobody; shorten the window, or lengthen that",
				settings.Duration(uses.Window), kept, setting))
		}
	}
	return found
}

// remembered returns how long events name their person, and the setting for it.
func remembered(env *settings.Environment) (setting string, kept settings.Duration) {
	if env.Retention.Events < env.Retention.Personal {
		return "retention.events", env.Retention.Events
	}
	return "retention.personal", env.Retention.Personal
}

func ruleWindows(env *settings.Environment) (found []warning.Warning) {
	setting, kept := remembered(env)
	builtIns := rule.BuiltIns()
	for i, r := range rule.Effective(env) {
		if *r.Enabled && r.Window > kept && (i >= len(builtIns) || looksBack(builtIns[i], r)) {
			found = append(found, warning.New(warning.BeyondRetention, "rules."+r.Name+".window",
				"is %s, but after %s (%s) an event no longer counts; shorten the window, or lengthen that", r.Window, kept, setting))
		}
	}
	return found
}

// looksBack tells whether a built-in rule counts earlier events, or was given a
// window as if it did. The others only hold back a second alert for that long.
func looksBack(b rule.BuiltIn, tuned settings.Rule) bool {
	switch b.ID {
	case rule.DestinationFailing, rule.SourceSilent:
		return false
	case rule.FraudRejection, rule.DistantDevices, rule.SensitiveAdminChange:
		return tuned.Window.Std() != b.Window
	default:
		return true
	}
}
