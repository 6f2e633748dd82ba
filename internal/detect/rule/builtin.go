package rule

import (
	"cmp"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// ID stands for a rule in stored facts, so a value never changes its meaning.
type ID uint32

// The built-in rules.
const (
	FraudRejection ID = iota + 1
	RepeatedRejections
	AgentRequestRate
	SharedAddress
	DistantDevices
	FraudAddressReuse
	SensitiveAdminChange
	RecoveryBurst
	DestinationFailing
	SourceSilent

	// FraudAddress is no rule. It marks the addresses of a fraud rejection, for
	// FraudAddressReuse.
	FraudAddress ID = 63

	firstCustom ID = 1 << 31
)

// FraudMemory is how long a fraud rejection makes its addresses suspect.
const FraudMemory = 30 * settings.Day

// Custom reports whether an operator defined the rule.
func (id ID) Custom() bool { return id >= firstCustom }

// PerPerson reports whether the rule's key is a person, who may be known by a
// subject, an account or both.
func (id ID) PerPerson() bool { return id == RepeatedRejections || id == RecoveryBurst }

// BuiltIn describes a built-in rule as it is before any tuning.
type BuiltIn struct {
	ID      ID
	Name    string
	Summary string
	// Key says in words what the rule fires once for.
	Key string
	// Unit says what Threshold measures; empty if the rule has none to tune.
	Unit      string
	Threshold int
	Window    time.Duration
	Severity  string
}

// builtIns is in the order of the ids. A summary names no number, since tuning
// would make it wrong.
var builtIns = []BuiltIn{
	{
		ID: FraudRejection, Name: "fraud_rejection", Summary: "A verification was rejected as fraud.",
		Key: "request", Window: 30 * settings.Day, Severity: "high",
	},
	{
		ID: RepeatedRejections, Name: "repeated_rejections", Summary: "One person's verifications were rejected repeatedly.",
		Key: "person", Unit: "requests", Threshold: 3, Window: settings.Day, Severity: "medium",
	},
	{
		ID: AgentRequestRate, Name: "agent_request_rate", Summary: "An agent made unusually many requests in a short time.",
		Key: "requester", Unit: "requests", Threshold: 21, Window: 10 * time.Minute, Severity: "high",
	},
	{
		ID: SharedAddress, Name: "shared_address", Summary: "Several people verified from one IP address.",
		Key: "IP address", Unit: "people", Threshold: 5, Window: time.Hour, Severity: "medium",
	},
	{
		ID: DistantDevices, Name: "distant_devices", Summary: "The phone and the browser of one request were far apart.",
		Key: "request", Unit: "km", Threshold: 500, Window: 30 * settings.Day, Severity: "medium",
	},
	{
		ID: FraudAddressReuse, Name: "fraud_address_reuse", Summary: "A request came from an IP address seen in a recent fraud rejection.",
		Key: "IP address", Unit: "requests", Threshold: 1, Window: settings.Day, Severity: "high",
	},
	{
		ID: SensitiveAdminChange, Name: "sensitive_admin_change", Summary: "A sensitive administrative change was made.",
		Key: "audit record", Severity: "high",
	},
	{
		ID: RecoveryBurst, Name: "recovery_burst", Summary: "One person asked for several recoveries in a short time.",
		Key: "person", Unit: "recoveries", Threshold: 3, Window: time.Hour, Severity: "high",
	},
	{
		ID: DestinationFailing, Name: "destination_failing", Summary: "A webhook is not taking the events that wait for it.",
		Key: "webhook", Unit: "minutes", Threshold: 5, Window: time.Hour, Severity: "medium",
	},
	{
		ID: SourceSilent, Name: "source_silent", Summary: "No event has arrived from outside for a while.",
		Key: "environment", Severity: "medium",
	},
}

// BuiltIns lists the built-in rules.
func BuiltIns() []BuiltIn { return slices.Clone(builtIns) }

func builtInIndex(name string) int {
	return slices.IndexFunc(builtIns, func(b BuiltIn) bool { return b.Name == name })
}

// tuned fills in what a tuning leaves unset.
func (b BuiltIn) tuned(r settings.Rule) settings.Rule {
	r.Name = b.Name
	r.Enabled = cmp.Or(r.Enabled, new(true))
	r.Threshold = cmp.Or(r.Threshold, b.Threshold)
	r.Window = cmp.Or(r.Window, settings.Duration(b.Window))
	r.Severity = cmp.Or(r.Severity, b.Severity)
	r.Summary = cmp.Or(r.Summary, b.Summary)
	if b.ID == SourceSilent && r.Window == 0 {
		r.Enabled = new(false)
	}
	return r
}
