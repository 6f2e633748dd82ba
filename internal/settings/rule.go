package settings

// Rule tunes the built-in detection rule of its name, or defines a new one.
// What is unset in a tuning keeps the built-in value.
type Rule struct {
	Name      string   `json:"name" doc:"A built-in rule's name tunes it; any other defines a rule."`
	Enabled   *bool    `json:"enabled,omitzero" doc:"Whether the rule raises alerts."`
	Threshold int      `json:"threshold,omitzero" positive:"true" doc:"The count at which the rule fires."`
	Window    Duration `json:"window,omitzero" doc:"The period within which events are counted."`
	Severity  string   `json:"severity,omitzero" doc:"The severity of its alerts."`
	Except    []string `json:"except,omitempty" doc:"Keys or networks to ignore."`

	When     string `json:"when,omitzero" cel:"true" doc:"Custom rules: CEL that selects the events to count."`
	Key      string `json:"key,omitzero" cel:"true" doc:"Custom rules: CEL for what events are grouped by."`
	Distinct string `json:"distinct,omitzero" cel:"true" doc:"Custom rules: CEL for a value that counts only once."`
	Summary  string `json:"summary,omitzero" doc:"Custom rules: the fixed text of its alerts."`
}

// Policy decides recoveries before any webhook is asked.
type Policy struct {
	Rules []PolicyRule        `json:"rules" doc:"All enforced rules run; the first that holds or fails denies."`
	Lists map[string][]string `json:"lists" audit:"count" doc:"Named lists of values, for listed() and person_listed()."`
}

// PolicyRule denies a recovery when its CEL expression holds.
type PolicyRule struct {
	Name    string            `json:"name" doc:"Names the rule in decisions."`
	DenyIf  string            `json:"deny_if" cel:"true" doc:"CEL over event, now, alerts(), recoveries(), listed(), person_listed() and verification."`
	Message map[string]string `json:"message,omitempty" doc:"The denial's text, by language tag."`
	Mode    Mode              `json:"mode,omitzero" enum:"enforce,shadow" doc:"A shadow rule only records what it would have done. Default: enforce."`

	Approvals int `json:"approvals,omitzero" doc:"The number of people, 1 or 2, who may lift its denial. Default: 0, so nobody may."`
}

// Mode says whether a policy rule counts. The empty mode enforces.
type Mode string

// A shadow rule only records what it would have done.
const (
	Enforce Mode = "enforce"
	Shadow  Mode = "shadow"
)
