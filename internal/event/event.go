// Package event defines the unit that Lanyard stores and delivers, its limits,
// and the one scan that validates it and extracts the fields Lanyard acts on.
package event

import (
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// Limits on what intake accepts. Sizes are counted after decompression.
const (
	MaxSize        = 1 << 20
	MaxRequestSize = 16 << 20
	MaxDepth       = 64
	// MaxCount bounds the memory of a request that is made of tiny events.
	MaxCount = 100_000
)

// The event types that Lanyard knows. Others are stored under their own name.
const (
	TypeShare          = "share"
	TypeReject         = "reject"
	TypeRequest        = "request"
	TypeAudit          = "audit"
	TypeRecover        = "recover"
	TypePicture        = "picture"
	TypeDirectoryError = "directory_provider_err"
	TypeAlert          = "alert"
	TypeDecision       = "decision"
	TypeUnknown        = "unknown"
)

// Types lists the types that a webhook can name.
func Types() []string {
	return []string{
		TypeShare, TypeReject, TypeRequest, TypeAudit, TypePicture,
		TypeDirectoryError, TypeAlert, TypeDecision, TypeRecover,
	}
}

// CanonicalType maps revoke, the other spelling of reject, to reject.
func CanonicalType(name string) string {
	if name == "revoke" {
		return TypeReject
	}
	return name
}

// Via says how an event arrived. It is kept beside the body, so that nothing
// in a body can claim to come from Lanyard.
type Via string

// The ways in.
const (
	ViaHooks   Via = "hooks"
	ViaAPI     Via = "api"
	ViaPoll    Via = "poll"
	ViaImport  Via = "import"
	ViaLanyard Via = "lanyard"
)

// Reduction says why a stored body is no longer the one that was taken in.
type Reduction int

// A reduced body holds only what the minimal profile keeps.
const (
	Whole   Reduction = iota
	Expired           // by retention
	Erased            // by an erasure
	// Stub is what retention leaves of an event behind one that must stay. It has
	// no body, and readers never see it.
	Stub
)

// Event is one entry of an environment's log. Readers share stored events, so
// nobody may change one; copy it first.
//
// A draft is an Event that the store has not yet given an Env, a Seq and a
// ReceivedAt. It gets an ID too, unless it has one.
type Event struct {
	ID  string
	Env string
	// Seq is the position in the environment's log: from 1, without gaps.
	Seq int64
	// ReceivedAt grows strictly with Seq.
	ReceivedAt time.Time
	// EffectiveAt is set only on history: an imported event, or an alert that one
	// raised. It is the time at which the event counts, never after ReceivedAt.
	EffectiveAt time.Time

	Type string
	Via  Via
	Body []byte
	// Cache may be nil. See JSON and Derive.
	Cache *Cache

	// Terms are what the event can be found by.
	Terms []keyring.Term
	// Repeat identifies another copy of the same event; zero if there is none.
	Repeat keyring.Term
	// Facts is what the detection rules took from the event at intake.
	Facts []byte

	Reduced Reduction
	// Due, if set, is when the retention sweep must look at this event.
	Due time.Time
}

// Imported reports whether the event is history. Such an event erases no one, and
// goes to a webhook only in a replay.
func (e *Event) Imported() bool { return !e.EffectiveAt.IsZero() }

// IsOwn reports whether the event is of a type and was written by Lanyard. Anyone
// with a key can publish an alert, a decision or an audit record, so the type
// alone vouches for nothing.
func (e *Event) IsOwn(eventType string) bool { return e.Type == eventType && e.Via == ViaLanyard }

// Evidence returns the ids of the events behind one of Lanyard's own alerts, and
// nil for any other event.
func (e *Event) Evidence() (ids []string) {
	if e.IsOwn(TypeAlert) {
		for id := range e.JSON().Root().Get("evidence").Elements() {
			ids = append(ids, id.Text())
		}
	}
	return ids
}

// CountsAt returns the time by which the policy's windows and retention go. Unlike
// ReceivedAt, it does not grow with Seq.
func (e *Event) CountsAt() time.Time {
	if e.Imported() {
		return e.EffectiveAt
	}
	return e.ReceivedAt
}

// HasTerm reports whether the event can be found by t.
func (e *Event) HasTerm(t keyring.Term) bool {
	return !t.IsZero() && (t == e.Repeat || slices.Contains(e.Terms, t))
}
