package settings

import (
	"maps"
	"slices"
)

// Rule tunes the built-in detection rule of its name, or defines a new one.
// What is unset in a tuning keeps the built-in value.
type Rule struct {
	Name      string   `json:"name"`
	Enabled   *bool    `json:"enabled,omitzero"`
	Threshold int      `json:"threshold,omitzero"`
	Window    Duration `json:"window,omitzero"`
	Severity  string   `json:"severity,omitzero"`
	Except    []string `json:"except,omitempty"`

	// Only a custom rule has these; the first three are CEL.
	When     string `json:"when,omitzero"`
	Key      string `json:"key,omitzero"`
	Distinct string `json:"distinct,omitzero"`
	Summary  string `json:"summary,omitzero"`
}

// Clone returns a copy that shares nothing with r.
func (r Rule) Clone() Rule {
	if r.Enabled != nil {
		r.Enabled = new(*r.Enabled)
	}
	r.Except = slices.Clone(r.Except)
	return r
}

// Policy decides recoveries before any webhook is asked.
type Policy struct {
	Rules []PolicyRule        `json:"rules"`
	Lists map[string][]string `json:"lists"`
}

// PolicyRule denies a recovery when its CEL expression holds.
type PolicyRule struct {
	Name   string `json:"name"`
	DenyIf string `json:"deny_if"`
	// Message is the denial's text by language tag.
	Message map[string]string `json:"message,omitempty"`
	Mode    Mode              `json:"mode,omitzero"`
}

// Mode says whether a policy rule counts. The empty mode enforces.
type Mode string

// A shadow rule only records what it would have done.
const (
	Enforce Mode = "enforce"
	Shadow  Mode = "shadow"
)

// Clone returns a copy that shares nothing with p.
func (p Policy) Clone() Policy {
	p.Rules = cloneEach(p.Rules, func(r PolicyRule) PolicyRule {
		r.Message = maps.Clone(r.Message)
		return r
	})
	p.Lists = maps.Clone(p.Lists)
	for name, list := range p.Lists {
		p.Lists[name] = slices.Clone(list)
	}
	return p
}
