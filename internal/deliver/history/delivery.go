package history

import (
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/send"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// The states of a delivery.
const (
	StatePending   = "pending"
	StateDelivered = "delivered"
	StateFailed    = "failed"
)

// Delivery is one event to one webhook, as the delivery log shows it. Its
// first fields have the shape of Nametag's. It holds no credential.
type Delivery struct {
	ID string `json:"id"`
	// Status is the last HTTP status, or zero if none came.
	Status int    `json:"status"`
	URL    string `json:"url"`
	// Body is the request's body before compression. Of a batch, it is this
	// event's part, framed as if sent alone.
	Body          string    `json:"body"`
	RequestHeader []Header  `json:"request_header"`
	Attempts      []Attempt `json:"attempts"` // oldest first

	EventID    string    `json:"event_id"`
	EventType  string    `json:"event_type"`
	WebhookID  string    `json:"webhook_id"`
	State      string    `json:"state" enum:"pending,delivered,failed"`
	ReceivedAt time.Time `json:"received_at"`
	// NextAttempt is the earliest time of the next try, once one has failed. It is
	// missing while the webhook is off, paused or gone.
	NextAttempt time.Time `json:"next_attempt,omitzero"`
	// Removed tells that the webhook is gone, so what was waiting for it has failed.
	Removed bool   `json:"removed,omitzero"`
	Format  string `json:"format"`
	// Privacy is the profile that the destination got, or will get.
	Privacy settings.Profile `json:"privacy"`
	// Exact tells that Body is checked to be what the last attempt sent. It is
	// false before the first, after an erasure, and where the reader's role
	// hides something.
	Exact bool `json:"exact"`

	// Personal tells that Body goes beyond the pseudonymous profile, or that a
	// reply's body is shown.
	Personal bool `json:"-"`
}

// Attempt is one request that carried an event, and the reply.
type Attempt struct {
	StartTime time.Time `json:"start_time"`
	EndTime   time.Time `json:"end_time"`
	Status    int       `json:"status"`
	Header    []Header  `json:"header"`
	// Body is the first 16 KiB of the reply.
	Body string `json:"body"`
	// Error says why the attempt did not deliver the event.
	Error string `json:"error,omitzero"`
	// Warning is what a destination remarked on an event that it took.
	Warning string `json:"warning,omitzero"`
	// BatchSize is the number of events in the request, if more than one.
	BatchSize int `json:"batch_size,omitzero"`
	// Privacy is the profile that the event left under. It is missing if the event
	// did not leave, and from attempts of the first release.
	Privacy settings.Profile `json:"privacy,omitzero"`
}

// Header is one line of a request's or a reply's header.
type Header = send.Header

// Query selects a page of the delivery log. An empty field selects everything.
type Query struct {
	Webhook string
	Event   string // an event's id
	State   string
	Cursor  string
	Count   int // 50 if zero
}

// View says how much of the delivery log a reader may see. The zero value
// shows bodies as minimal, and no replies.
type View struct {
	Ceiling settings.Profile
	Replies bool
}

// Page is part of the delivery log, newest event first. A short page is not
// the end while it has a cursor.
type Page struct {
	Deliveries []Delivery `json:"deliveries"`
	Cursor     string     `json:"cursor,omitzero"`
}

// Preview is what a webhook would be sent for an event.
type Preview struct {
	Format        string   `json:"format"`
	Body          string   `json:"body"`
	RequestHeader []Header `json:"request_header"`
	// Privacy is the profile that applies once regions are taken into account.
	Privacy settings.Profile `json:"privacy"`
	// Matches tells whether the webhook's events and filter let the event pass.
	Matches bool `json:"matches"`
}
