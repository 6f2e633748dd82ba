// Package send makes one request to a webhook: it applies the webhook's privacy
// to some events, encodes them in its format, and hands them to a transport.
//
// It reads and writes no store, and never tries again. First attempts, retries,
// replays, tests and recovery questions all leave through [Route.Send].
package send

import (
	"bytes"
	"context"
	"net/http"
	"sync"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Message is an event to send.
type Message struct {
	Event *event.Event
	// Body, if set, is sent in place of the stored body. It may hold more than the
	// environment stores, as an enriched event or a recovery question does.
	Body []byte
}

// Part says what a request held of one message.
type Part struct {
	Profile settings.Profile
	// Note names the revision and holds a digest of the encoded bytes.
	Note []byte
	// Kept is what the environment may store of [Message.Body].
	Kept []byte
}

// Result is one request and what came of it.
type Result struct {
	// Parts are those of the first messages: as many as fitted the request.
	Parts      []Part
	Start, End time.Time
	// Header is as sent. It is nil for a stream, or if it never came to that.
	Header http.Header
	Reply  egress.Reply
	// Err says why there is no reply. Its text is safe to show.
	Err       error
	Judgement format.Judgement

	// Left tells that the events may have reached the destination.
	Left bool
	// Canceled tells that Lanyard gave up, which says nothing of the destination.
	Canceled bool
	// Storable tells that the request held nothing that the environment may not
	// store. Only then may the reply be kept, since it can quote the request.
	Storable bool
}

// Send takes the messages through every stage of a request, and returns once the
// destination has answered. It sends the first message, and as many more as fit.
func (r *Route) Send(ctx context.Context, messages ...Message) *Result {
	v, x := r.Revision, &Result{Parts: make([]Part, 0, len(messages)), Storable: true}
	b := getBuffer()
	defer buffers.Put(b)

	for _, m := range messages {
		body, profile := v.Redact(m.Event, m.Body)
		encoded, fits := b.add(v, m.Event, body)
		if !fits {
			break
		}
		part := Part{Profile: profile, Note: v.note(encoded)}
		if m.Body != nil {
			part.Kept, _ = r.storage.Apply(body)
			x.Storable = x.Storable && bytes.Equal(part.Kept, body)
		}
		x.Parts = append(x.Parts, part)
	}
	req := request{id: messages[0].Event.ID, body: b.join(v)}
	if len(x.Parts) > 1 {
		req.id = event.NewID()
	}

	x.Start = time.Now()
	r.transport.send(ctx, req, x) // compresses, signs, sends and judges
	x.End = time.Now()
	return x
}

// Overall returns what the result says about the destination, which works if it
// took any event.
func (x *Result) Overall() format.Verdict {
	for _, verdict := range x.Judgement.Each {
		if verdict.Action == format.Delivered {
			return verdict
		}
	}
	return x.Judgement.Verdict
}

// buffer holds the encoded events of one request.
type buffer struct {
	data  []byte
	parts [][]byte
}

var buffers = sync.Pool{New: func() any { return new(buffer) }}

func getBuffer() *buffer {
	b := buffers.Get().(*buffer)
	b.data, b.parts = b.data[:0], b.parts[:0]
	return b
}

// add encodes an event, unless that makes a batch too large.
func (b *buffer) add(v *Revision, ev *event.Event, body []byte) (part []byte, fits bool) {
	start := len(b.data)
	if b.data = v.encode(b.data, ev, body); len(b.parts) > 0 && len(b.data) > v.Spec.MaxBytes {
		return nil, false
	}
	// If data grows, earlier parts keep the array that they are in.
	b.parts = append(b.parts, b.data[start:])
	return b.data[start:], true
}

// join returns the request's body, in memory of its own: net/http may still read
// it after an early reply.
func (b *buffer) join(v *Revision) []byte { return v.format.Join(nil, b.parts) }
