package nametag

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"
)

// Types of event. Alerts and decisions come from Lanyard, the rest from Nametag.
const (
	TypeShare    = "share"
	TypeReject   = "reject"
	TypeRequest  = "request"
	TypeAudit    = "audit"
	TypeRecover  = "recover"
	TypeAlert    = "alert"
	TypeDecision = "decision"
	// TypeUnknown is the type of an object that names none.
	TypeUnknown = "unknown"
)

// ErrMalformed means that a body is not a JSON object, or that a field of a
// known event has the wrong type.
var ErrMalformed = errors.New("the body is not a well-formed event")

// An Event is one of [*Share], [*Reject], [*RequestUpdate], [*Audit],
// [*Recover], [*Alert], [*Decision] and [*Other].
//
// Any field may be empty: senders omit what they do not know yet, and
// Lanyard's privacy profiles drop personal data or replace it with "tok_…".
type Event interface {
	// Type returns the event's type, such as TypeShare.
	Type() string
}

// Parse decodes a webhook's body. Fields that this package does not know are
// ignored, and so is the content of a type that it does not know.
func Parse(body []byte) (Event, error) {
	eventType, err := typeOf(body)
	if err != nil {
		return nil, err
	}
	var event Event
	switch eventType {
	case TypeShare:
		event = new(Share)
	case TypeReject, "revoke":
		event = new(Reject)
	case TypeRequest:
		event = new(RequestUpdate)
	case TypeAudit:
		event = new(Audit)
	case TypeRecover:
		event = new(Recover)
	case TypeAlert:
		event = new(Alert)
	case TypeDecision:
		event = new(Decision)
	default:
		return &Other{EventType: eventType}, nil
	}
	if err := json.Unmarshal(body, event); err != nil {
		return nil, malformed(err)
	}
	return event, nil
}

// typeOf reads event_type. An audit webhook has none, only a list of events.
func typeOf(body []byte) (string, error) {
	var fields map[string]json.RawMessage
	if json.Unmarshal(body, &fields) != nil || fields == nil {
		return "", fmt.Errorf("%w: it must be one JSON object", ErrMalformed)
	}
	var eventType string
	if raw, ok := fields["event_type"]; ok && json.Unmarshal(raw, &eventType) != nil {
		return "", fmt.Errorf("%w: event_type must be a string", ErrMalformed)
	}
	switch records := fields["events"]; {
	case eventType != "":
		return eventType, nil
	case len(records) > 0 && records[0] == '[':
		return TypeAudit, nil
	}
	return TypeUnknown, nil
}

// malformed leaves out err's own text, which may quote personal data.
func malformed(err error) error {
	if mismatch, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("%w: %s has the wrong type", ErrMalformed, mismatch.Field)
	}
	return fmt.Errorf("%w: a time or a score cannot be read", ErrMalformed)
}

// Share says that a person shared verified claims with an environment.
type Share struct {
	// Subject identifies the person within one environment.
	Subject string `json:"subject"`
	// Request is the id of the request that the person answered.
	Request string   `json:"request,omitempty"`
	EnvName string   `json:"env_name,omitempty"`
	OrgName string   `json:"org_name,omitempty"`
	Claims  []string `json:"claims,omitempty"`
}

// Reject says that a person revoked what they had shared. Nametag's console
// calls it Revoke. A failed verification is a [RequestUpdate] instead.
type Reject struct {
	Subject string   `json:"subject"`
	EnvName string   `json:"env_name,omitempty"`
	OrgName string   `json:"org_name,omitempty"`
	Claims  []string `json:"claims,omitempty"`
}

// Recover asks whether a verified person may recover an account. The person
// is waiting for the answer.
type Recover struct {
	Subject string `json:"subject"`
	// Language is the one in which a denial should be worded, such as "de-AT".
	Language  string `json:"language,omitempty"`
	Directory string `json:"directory,omitempty"`
	// ExternalID names the account in the directory.
	ExternalID string `json:"external_id,omitempty"`
	// Action is what the person wants, such as "password-reset".
	Action  string    `json:"action,omitempty"`
	OrgName string    `json:"org_name,omitempty"`
	EnvName string    `json:"env_name,omitempty"`
	Date    time.Time `json:"date,omitzero"`
}

// Alert says that one of Lanyard's detection rules fired.
type Alert struct {
	Rule     string `json:"rule"`
	Severity string `json:"severity"`
	Summary  string `json:"summary"`
	// Key is what the rule counted by, such as an IP address or an agent.
	Key string `json:"key,omitempty"`
	// Evidence lists the ids of the events that raised the alert.
	Evidence []string `json:"evidence,omitempty"`
}

// Decision records how Lanyard answered a recovery.
type Decision struct {
	Allowed         bool    `json:"allowed"`
	DecidedBy       string  `json:"decided_by"`
	DenyUserMessage string  `json:"deny_user_message,omitempty"`
	Recover         Recover `json:"recover"`
}

// Other is an event that this package has no struct for.
type Other struct {
	EventType string `json:"event_type"`
}

// Type returns TypeShare.
func (*Share) Type() string { return TypeShare }

// Type returns TypeReject.
func (*Reject) Type() string { return TypeReject }

// Type returns TypeRecover.
func (*Recover) Type() string { return TypeRecover }

// Type returns TypeAlert.
func (*Alert) Type() string { return TypeAlert }

// Type returns TypeDecision.
func (*Decision) Type() string { return TypeDecision }

// Type returns the type that the body names, or TypeUnknown.
func (o *Other) Type() string { return o.EventType }
