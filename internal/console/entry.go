package console

import (
	"cmp"
	"strings"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
)

// entry is an event put into words. All of it comes from the body as the
// visitor may see it, so it can reveal nothing more.
type entry struct {
	admin.Event
	Fields event.Fields

	Title, Note string
	Tone, Icon  string

	// Alert and Decision are set only for Lanyard's own: one that was posted from
	// outside must not look like them.
	Alert    *detect.Alert
	Decision *recovery.Outcome
}

func newEntry(ev admin.Event) entry {
	// Tokens can grow a body past the size limit; it then shows without fields.
	fields, _ := event.Scan(ev.Body)
	e := entry{Event: ev, Fields: fields, Title: cmp.Or(words(ev.Type), "Event"), Tone: "plain", Icon: "events"}
	switch ev.Type {
	case event.TypeRequest:
		e.describeRequest()
	case event.TypeShare:
		e.Title, e.Tone, e.Icon = "Shared their data", "good", "check"
	case event.TypeReject:
		e.Title, e.Tone, e.Icon = "Revoked what they shared", "warn", "again"
	case event.TypeRecover:
		e.Title, e.Note, e.Tone, e.Icon = "Asked to recover an account", words(fields.Recovery.Action), "info", "keys"
	case event.TypeAudit:
		e.Title, e.Icon = cmp.Or(words(strings.Join(fields.Audit.Kinds, ", ")), "Audit record"), "audit"
		if ev.Via == event.ViaLanyard {
			e.Note = "In Lanyard"
		}
	case event.TypeAlert, event.TypeDecision:
		e.describeVerdict()
	}
	return e
}

var stageTitles = map[string]string{"created": "Request created", "face_scanned": "Selfie taken"}

func stageTitle(progress string) string {
	return cmp.Or(stageTitles[progress], words(progress), "Request")
}

func (e *entry) describeRequest() {
	switch request := e.Fields.Request; {
	case request.Status == "rejected_fraud" || request.AppealCategory == "fraud":
		e.Title, e.Tone, e.Icon = "Rejected as fraud", "bad", "cross"
		e.Note = words(cmp.Or(request.AppealReason, request.RejectReason))
	case strings.HasPrefix(request.Status, "rejected_"):
		e.Title, e.Tone, e.Icon = strings.Replace(words(request.Status), " ", ": ", 1), "warn", "cross"
		e.Note = words(cmp.Or(request.AppealReason, request.RejectReason))
	case request.Status == "shared":
		e.Title, e.Tone, e.Icon = "Verified", "good", "check"
	case request.Status == "person_deleted":
		e.Title = "Person deleted"
	case request.Status == "", request.Status == "pending", request.Status == "in_progress":
		e.Title = stageTitle(request.Progress)
	default:
		e.Title = "Request " + lowerWords(request.Status)
	}
}

func (e *entry) describeVerdict() {
	var (
		raised  detect.Alert
		outcome recovery.Outcome
	)
	switch {
	case e.Via != event.ViaLanyard:
		e.Note = "Posted from outside; the policy ignores it"
	case e.Type == event.TypeAlert && json.Unmarshal(e.Body, &raised, jsondoc.Lenient) == nil:
		e.Alert, e.Title, e.Note = &raised, words(raised.Rule), raised.Summary
		e.Tone, e.Icon, e.Fields.Time = tone(raised.Severity), "alerts", raised.Time
	case e.Type == event.TypeDecision && json.Unmarshal(e.Body, &outcome, jsondoc.Lenient) == nil:
		e.Decision, e.Note, e.Icon = &outcome, cmp.Or(sentence(outcome.Failure), decider(outcome.DecidedBy)), "decisions"
		e.Title, e.Tone = "Recovery "+e.Outcome(), tone(e.Outcome())
	}
}

// Outcome is a decision's result in one word.
func (e entry) Outcome() string {
	if e.Decision != nil && e.Decision.Allowed {
		return "allowed"
	}
	return "denied"
}

// Time returns the event's own time, or else that of its arrival.
func (e entry) Time() time.Time { return cmp.Or(e.Fields.Time, e.ReceivedAt) }

// Section names the part of the console that the event's page belongs to.
func (e entry) Section() string {
	switch {
	case e.Alert != nil:
		return "alerts"
	case e.Decision != nil:
		return "decisions"
	default:
		return "events"
	}
}

// Addresses returns each IP address that an event came from: a request has the
// phone's and the browser's.
func (e entry) Addresses() []string {
	request := e.Fields.Request
	return appendNew(nil, request.Mobile.Address, request.Device.Address, request.Browser.Address, e.Fields.Audit.Address)
}

// Reduction says why an event was reduced, if it was. An alert may be about
// several people, and so cannot tell that the one in question was erased.
func (e entry) Reduction() string {
	if e.Alert != nil && e.Reduced == "erased" {
		return "reduced"
	}
	return e.Reduced
}

// cites returns the ids of the events that an alert or a decision rests on.
func (e entry) cites() []string {
	if e.Alert != nil {
		return e.Alert.Evidence
	}
	var decision struct {
		Question string `json:"question"`
		Rules    []struct {
			Alerts []string `json:"alerts"`
		} `json:"rules"`
	}
	if e.Decision == nil || json.Unmarshal(e.Body, &decision, jsondoc.Lenient) != nil {
		return nil
	}
	var ids []string
	for _, rule := range decision.Rules {
		ids = appendNew(ids, rule.Alerts...)
	}
	return appendNew(ids, decision.Question)
}

// decider puts a decision's decided_by into words.
func decider(by string) string {
	switch kind, name, _ := strings.Cut(by, ":"); {
	case name != "" && kind == "policy":
		return "Policy rule " + name
	case name != "":
		return "Webhook " + name
	case kind == "default":
		return "No rule or webhook to ask"
	case kind == "policy":
		return "No rule objected"
	case kind == "approval":
		return "Approved by a responder"
	case kind == "block":
		return "The person is blocked"
	case kind == "webhooks":
		return "No webhook objected"
	default:
		return words(kind)
	}
}

// alertKey returns an alert's key, if it is no token and came from a path with
// the given ending.
func (e entry) alertKey(ending string) string {
	if a := e.Alert; a != nil && strings.HasSuffix(a.KeyField, ending) && !strings.HasPrefix(a.Key, keyring.TokenPrefix) {
		return a.Key
	}
	return ""
}

// KeyLink returns the page about what an alert fired for, if there is one.
func (e entry) KeyLink(frame view) string {
	switch env, key := frame.Env, e.Alert.Key; {
	case e.alertKey("_address") != "":
		return env.Path("addresses", key)
	case e.alertKey("request.requester") != "":
		return env.Path("agents", key)
	case e.alertKey("request.id") != "":
		return env.Search("people", "request", key)
	case e.alertKey("request.details.account.id") != "" && frame.May("responder"):
		return env.Search("people", "account", key)
	case e.alertKey("subject") != "":
		return env.Search("people", "subject", key)
	case e.Alert.Rule == "destination_failing" && key != "":
		return env.Search("deliveries", "webhook", key)
	}
	return ""
}
