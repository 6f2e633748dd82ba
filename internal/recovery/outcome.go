package recovery

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/truncate"
)

// neutralMessage is the text of a denial that has none of its own. It says
// nothing of the cause, since the person asking may be an impostor.
const neutralMessage = "Account recovery is not available right now. Please contact your help desk."

// maxText bounds a text that others chose, so that a decision stays within the
// size of an event.
const maxText = 16 << 10

// The values of decided_by. Those that end in a colon take a name after it.
const (
	byDefault  = "default"
	byPolicy   = "policy"
	byWebhooks = "webhooks"
	byApproval = "approval"
	byBlock    = "block"
	byRule     = "policy:"
	byWebhook  = "webhook:"
	byFailure  = "failure"
)

// Outcome is a decision with its reasons. The caller who waits gets only the
// Decision; the rest is for the operator.
type Outcome struct {
	Decision
	// Failure says what went wrong, and never quotes the event or a reply.
	Failure string         `json:"failure,omitzero" doc:"What went wrong, when decided_by is failure."`
	Shadow  []ShadowResult `json:"shadow,omitempty"`

	Rules           []HeldRule `json:"rules,omitempty" doc:"Every enforced rule that held or failed."`
	KnownHolder     *bool      `json:"known_holder,omitzero" doc:"With rules: whether this subject held the account before their alerts."`
	ApprovalsNeeded int        `json:"approvals_needed,omitzero" doc:"The number of people who can lift the denial."`
	Lifted          []string   `json:"lifted,omitempty" doc:"The ids of the denials that the approvals were for, when decided_by is approval."`
	Block           string     `json:"block,omitzero" doc:"The id of the block, when decided_by is block."`
}

// ShadowResult is what a shadow rule would have done.
type ShadowResult struct {
	Rule      string `json:"rule"`
	WouldDeny bool   `json:"would_deny"`
	Failure   string `json:"failure,omitzero"`
}

func allow(by string) Outcome {
	return Outcome{Decision: Decision{Allowed: true, DecidedBy: by}}
}

func deny(by, message string) Outcome {
	return Outcome{Decision: Decision{DenyMessage: truncate.Bytes(message, maxText), DecidedBy: by}}
}

func failure(format string, args ...any) Outcome {
	o := deny(byFailure, neutralMessage)
	o.Failure = fmt.Sprintf(format, args...)
	return o
}

// overruledBy returns the denial that takes the place of an allowed outcome. It
// keeps what the rules found.
func (o *Outcome) overruledBy(denial Outcome) Outcome {
	denial.Shadow, denial.Rules, denial.KnownHolder = o.Shadow, o.Rules, o.KnownHolder
	return denial
}

func (o *Outcome) byRule() bool { return strings.HasPrefix(o.DecidedBy, byRule) }

// label is the outcome's name in the metrics.
func (o *Outcome) label() string {
	switch {
	case o.Allowed:
		return "allowed"
	case o.DecidedBy == byFailure:
		return "failed"
	default:
		return "denied"
	}
}

// record is the body of a decision event.
type record struct {
	Type string `json:"event_type"`
	Outcome
	// Question is the id of the recover event.
	Question string         `json:"question"`
	Recover  jsontext.Value `json:"recover"`
}

// verbatim takes and keeps a question as it was accepted.
var verbatim = json.JoinOptions(jsondoc.Lenient, jsontext.PreserveRawStrings(true))

func (o *Outcome) encode(questionID string, question []byte) ([]byte, error) {
	return json.Marshal(record{event.TypeDecision, *o, questionID, question}, verbatim)
}

func decodeRecord(body []byte) (record, error) {
	var r record
	if err := json.Unmarshal(body, &r, verbatim); err != nil {
		// The decoder's own text could quote the body.
		return record{}, errors.New("a stored decision is unreadable; run lanyard verify")
	}
	return r, nil
}

// encodeAbridged is encode with only those fields of the question that identify
// it. Those that are absurdly long are cut.
func (o *Outcome) encodeAbridged(questionID string, f *event.Fields) ([]byte, error) {
	cut := func(text string) string { return truncate.Bytes(text, maxText) }
	question, err := json.Marshal(struct {
		Type       string    `json:"event_type"`
		Subject    string    `json:"subject,omitzero"`
		ExternalID string    `json:"external_id,omitzero"`
		Language   string    `json:"language,omitzero"`
		Action     string    `json:"action,omitzero"`
		Date       time.Time `json:"date,omitzero"`
	}{f.Type, cut(f.Subject), cut(f.Recovery.ExternalID), cut(f.Recovery.Language), cut(f.Recovery.Action), f.Time.UTC()}, verbatim)
	if err != nil {
		return nil, err
	}
	return o.encode(questionID, question)
}
