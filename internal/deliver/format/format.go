// Package format speaks the protocol of each kind of destination.
//
// A Format is pure: it turns events into a request body, and a reply into a
// verdict for each event. It opens no connection and keeps no state, so
// retries, batching, compression, signing and TLS exist once, in the sender.
// Protocols that need more than one request and one reply say so by also
// implementing Authenticator or Acknowledger.
package format

import (
	"net/http"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
)

// Format is one webhook's protocol. It is safe for concurrent use.
type Format interface {
	// Spec describes the requests that the destination takes.
	Spec() Spec
	// Encode appends r to dst as one part of a request, in the webhook's schema.
	// The same record and settings always give the same bytes, so the delivery
	// log can rebuild them.
	Encode(dst []byte, r Record) []byte
	// Join appends the request body that holds the parts to dst. A lone part
	// must be joined too.
	Join(dst []byte, parts [][]byte) []byte
	// Judge says what the reply means for each event of the batch.
	Judge(reply Reply, sent Batch) Judgement
}

// Record is an event on its way out, with the privacy profile already applied.
type Record struct {
	event.Record
	// Link leads to the event in the console. It is empty without a public URL.
	Link string
	// Related is the event that an alert or a decision rests on, under the same
	// privacy. It is set only where [Spec.Prose] is, and may be missing even there.
	Related event.Record
	// Change is set for [PagerDuty], if the event changes an alert's status.
	Change StatusChange
	// SentAt is the time of the attempt.
	SentAt time.Time
	// FirstRelease asks for the envelope as the first release wrote it, so that
	// the delivery log can rebuild what that sent.
	FirstRelease bool
}

// Spec describes the requests that a destination takes.
type Spec struct {
	// Name is the format's name in a webhook's settings, never "auto".
	Name string
	// URL is where to post: the webhook's URL, plus whatever the protocol keeps
	// in the path or the query. It may hold a credential.
	URL string
	// Header holds Content-Type and the protocol's own headers. It is shared:
	// copy it, then add the webhook's headers.
	Header http.Header
	// MaxEvents is the most parts that one request may hold.
	MaxEvents int
	// MaxBytes bounds the summed size of a batch's parts, and leaves room for
	// what Join adds. A larger part travels alone.
	MaxBytes int
	// MaxReply is how many bytes of a reply's body Judge needs to see.
	MaxReply int
	// Gzip tells whether the destination accepts Content-Encoding: gzip.
	Gzip bool
	// Serial asks for one request at a time.
	Serial bool
	// Prose says that the events are worded for a person to read.
	Prose bool
	// Linger is how long an event may wait for its batch to fill. With zero, a
	// request takes whatever is waiting.
	Linger time.Duration
	// Transport is how a request's body travels.
	Transport Transport
	// Region is what an object store's requests are signed for.
	Region string
}

// Transport names a way to reach a destination. The package send implements each.
type Transport uint8

// The transports.
const (
	// HTTP posts a signed request.
	HTTP Transport = iota
	// Stream writes to a TCP connection. Nothing comes back, so a complete write
	// is a delivery and Judge is not needed.
	Stream
	// ObjectStore puts each body, gzipped, in a new object below the URL.
	ObjectStore
)

// Batch describes the request that a reply answers.
type Batch struct {
	Events int
}

// Reply is a destination's answer. Body may be cut short.
type Reply struct {
	Status int
	Header http.Header
	Body   []byte
}

// Request is a POST that a protocol needs beside the delivery itself.
type Request struct {
	URL    string
	Header http.Header
	Body   []byte
}

// Partitioner is a Format whose events go to different folders of an object
// store. The events of one request share theirs.
type Partitioner interface {
	Partition(r Record) string
}

// Authenticator is a Format whose destination takes short-lived tokens. The
// sender keeps a token for its lifetime. After a 401 it fetches a new one and
// sends again, once, before it asks Judge.
type Authenticator interface {
	// TokenRequest asks for a token. It must not carry the webhook's headers.
	TokenRequest() Request
	// ReadToken reads the answer. If ok is false, the judgement says whether to
	// Retry or Stop.
	ReadToken(reply Reply) (token Token, failure Judgement, ok bool)
}

// Token is a credential that an Authenticator obtained.
type Token struct {
	Authorization string        // the whole value of the header
	Lifetime      time.Duration // already shortened by a safety margin
}

// Acknowledger is a Format whose destination confirms a batch some time after
// accepting it. When a Judgement has a Receipt, its Delivered verdicts hold only
// once the receipt is confirmed. The sender polls for up to AckPatience, and
// then retries those events.
type Acknowledger interface {
	// AckRequest asks about a receipt. It needs the webhook's headers too.
	AckRequest(receipt string) Request
	// Confirmed tells whether the answer ends the wait with the batch delivered.
	Confirmed(receipt string, reply Reply) bool
}

// AckPatience is how long a receipt may stay unconfirmed.
const AckPatience = 5 * time.Minute
