package format

import (
	"net/http"
	"strconv"
	"time"

	"github.com/tidwall/gjson"

	"github.com/lanyard-gateway/lanyard/internal/egress"
)

// Action is what the sender does next with an event.
type Action uint8

// The zero Action is Retry, so that a forgotten verdict loses nothing.
const (
	// Retry spends an attempt and tries again on the webhook's schedule.
	Retry Action = iota
	// Delivered ends the delivery well.
	Delivered
	// Resend sends again at once and spends no attempt: the reply did not judge
	// this event. It always comes with a final verdict on another event.
	Resend
	// Split sends the batch again in halves and spends no attempt. A lone event
	// never gets it.
	Split
	// Drop fails the delivery for good. The event can still be replayed.
	Drop
	// Stop blames the configuration: the event stays queued, spends no attempt,
	// and the destination is probed.
	Stop
	// Gone is Stop without the probing, until the webhook is edited.
	Gone
)

// String returns the action's name in lower case.
func (a Action) String() string {
	return [...]string{"retry", "delivered", "resend", "split", "drop", "stop", "gone"}[a]
}

// Verdict is the outcome for one event.
type Verdict struct {
	Action Action
	// Reason tells the operator what happened and what to do. It is built from
	// fixed text, numbers and known error codes, never from a reply's free text,
	// so it is safe to log. A delivery has one only as a warning.
	Reason string
}

// Judgement is what one reply means for a batch.
type Judgement struct {
	// Verdict holds for every event unless Each is set; then it sums them up.
	Verdict
	// Each has one verdict for each event, in the batch's order, if they differ.
	Each []Verdict
	// Wait is how long the whole destination asks to be left alone.
	Wait time.Duration
	// Receipt is what an Acknowledger must still confirm, if anything.
	Receipt string
}

// Of returns the verdict on the batch's i-th event.
func (j Judgement) Of(i int) Verdict {
	if j.Each != nil {
		return j.Each[i]
	}
	return j.Verdict
}

// maxWait keeps a mistaken Retry-After from silencing a destination for days.
const maxWait = 24 * time.Hour

// slowDown is the pause for a destination that says it is filling up, but not
// for how long.
const slowDown = time.Second

func (r Reply) ok() bool { return r.Status >= 200 && r.Status < 300 }

// judged gives every event of the batch the same verdict.
func (r Reply) judged(action Action, advice string) Judgement {
	return Judgement{Verdict: Verdict{action, r.reason(advice)}, Wait: r.retryAfter()}
}

func (r Reply) reason(advice string) string {
	return "HTTP " + strconv.Itoa(r.Status) + ": " + advice
}

// object returns the body if it is a JSON object, even one that was cut short.
func (r Reply) object() gjson.Result {
	if body := gjson.ParseBytes(r.Body); body.IsObject() {
		return body
	}
	return gjson.Result{}
}

// refused handles a reply that blames the content without saying which event:
// halving the batch finds the culprit, which then fails alone.
func (r Reply) refused(sent Batch, advice string) Judgement {
	if sent.Events > 1 {
		return r.judged(Split, advice)
	}
	return r.judged(Drop, advice)
}

// byBatchStatus is byStatus for a destination whose 400 and 413 blame the content.
func (r Reply) byBatchStatus(sent Batch) Judgement {
	switch r.Status {
	case http.StatusBadRequest:
		return r.refused(sent, "the destination cannot take this event; see its reply, then replay the event")
	case http.StatusRequestEntityTooLarge:
		return r.refused(sent, "the event is too large for the destination; raise its limit or drop fields, then replay the event")
	case http.StatusMethodNotAllowed, http.StatusUnsupportedMediaType:
		return r.judged(Stop, "the destination does not take this format here; check the webhook's URL and format, and that the receiver takes JSON")
	default:
		return r.byStatus()
	}
}

// byStatus is the reading of a status that every HTTP format falls back on.
func (r Reply) byStatus() Judgement {
	switch {
	case r.ok():
		return Judgement{Verdict: Verdict{Action: Delivered}}
	case r.Status >= 300 && r.Status < 400:
		return r.judged(Retry, "redirects are not followed; correct the webhook's URL")
	case r.Status == http.StatusUnauthorized, r.Status == http.StatusForbidden:
		return r.judged(Stop, "the destination refused the credentials; check the webhook's authorization header or token")
	case r.Status == http.StatusNotFound:
		return r.judged(Stop, "the destination does not know this path; check the webhook's URL")
	case r.Status == http.StatusGone:
		return r.judged(Gone, "the destination is gone; events queue until the webhook is edited")
	case r.Status == http.StatusLoopDetected:
		return r.judged(Stop, "the webhook leads back to where its events came from, in a loop; point its URL elsewhere")
	case r.Status == http.StatusTooManyRequests:
		return r.judged(Retry, "the destination asks for fewer requests")
	case r.Status >= 500:
		return r.judged(Retry, "the destination is failing or busy")
	default:
		return r.judged(Retry, "the destination refused the request")
	}
}

// agreesWith reports whether the status allows the action that a body asks for.
// It keeps a stray code from discarding events that the status says to keep.
func (r Reply) agreesWith(action Action) bool {
	switch byStatus := r.byStatus().Action; {
	case byStatus == Stop, byStatus == Gone:
		return action == byStatus
	case action == Delivered:
		return r.ok()
	case action == Drop:
		return r.ok() || r.Status == http.StatusBadRequest
	default:
		return r.Status != http.StatusRequestEntityTooLarge
	}
}

func (r Reply) retryAfter() time.Duration { return egress.RetryAfter(r.Header, maxWait) }
