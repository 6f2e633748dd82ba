// Package warning describes settings that are valid, but cannot do what their
// author meant.
//
// A warning is never stored. It is worked out when someone asks, so it ends
// with its cause.
package warning

import (
	"context"
	"fmt"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Code is the kind of a warning.
type Code string

// The warnings that the settings alone give.
const (
	RuleDisabled    Code = "rule_disabled"
	BeyondRetention Code = "beyond_retention"
	UnknownField    Code = "unknown_field"
	BadValue        Code = "bad_value"
)

// The warnings that a running node gives.
const (
	ExpressionFailing  Code = "expression_failing"
	ClockSkew          Code = "clock_skew"
	IntakeRefused      Code = "intake_refused"
	UnlinkedRejections Code = "unlinked_rejections"
	NoAddresses        Code = "no_addresses"
	UnreadableTime     Code = "unreadable_time"
	PollFailing        Code = "poll_failing"
	ListStale          Code = "list_stale"
)

// Warning is one thing that does not work as it is set.
type Warning struct {
	Code    Code   `json:"code"`
	Message string `json:"message" doc:"The setting, what is wrong, and the next step."`
	Setting string `json:"setting,omitzero" doc:"The setting's path, with an item's id or name, as in webhooks.siem.filter."`
}

// New returns a warning about a setting, which is empty if none is at fault.
// The text says what is wrong and what to do, and names no person.
func New(code Code, setting, format string, args ...any) Warning {
	message := fmt.Sprintf(format, args...)
	if setting != "" {
		message = setting + ": " + message
	}
	return Warning{Code: code, Message: message, Setting: setting}
}

// A Source lists the warnings that hold now for an environment. That may be a
// draft, which the store does not know yet.
type Source func(ctx context.Context, env *settings.Environment) ([]Warning, error)
