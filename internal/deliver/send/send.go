// Package send makes one request to a webhook: it applies the webhook's privacy
// to some events, encodes them in its format, and hands them to a transport.
//
// It reads and writes no store, and never tries again. First attempts, retries,
// replays, tests and recovery questions all leave through [Route.Send].
package send

import (
	"bytes"
	"context"
	"errors"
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
	// Related is the event that an alert or a decision rests on, or nil.
	Related *event.Event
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

	// Withheld tells that no request was made, because of the one event in Parts.
	Withheld bool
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
	v, x := r.Revision, &Result{Parts: make([]Part, 0, len(messages)), Start: time.Now(), Storable: true}
	b := getBuffer()
	defer buffers.Put(b)

	for i, m := range messages {
		record, profile := v.Redact(m, x.Start)
		encoded, err := b.encode(v, record)
		if r.Skips(m) {
			err = errOutsideRegions
		}
		if err != nil && i == 0 {
			return x.withhold(v, err)
		}
		if err != nil || !b.take(v, record, encoded) {
			break
		}
		part := Part{Profile: profile, Note: v.note(encoded)}
		if m.Body != nil {
			part.Kept, _ = r.storage.Apply(record.Body)
			x.Storable = x.Storable && bytes.Equal(part.Kept, record.Body)
		}
		x.Parts = append(x.Parts, part)
	}
	// The body has memory of its own: net/http may still read it after an early reply.
	req := request{messages: messages[:len(x.Parts)], partition: b.partition, body: r.format.Join(nil, b.parts)}

	r.transport.send(ctx, req, x) // compresses, signs, sends and judges
	x.End = time.Now()
	return x
}

var errOutsideRegions = errors.New("not sent: the event is from a region that the webhook does not list, and outside_regions is skip")

func (x *Result) withhold(v *Revision, why error) *Result {
	x.Parts, x.Withheld, x.End = []Part{{Note: v.note(nil)}}, true, x.Start
	x.Judgement.Verdict = format.Verdict{Action: format.Drop, Reason: why.Error()}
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
	data      []byte
	parts     [][]byte
	partition string
}

var buffers = sync.Pool{New: func() any { return new(buffer) }}

func getBuffer() *buffer {
	b := buffers.Get().(*buffer)
	*b = buffer{data: b.data[:0], parts: b.parts[:0]}
	return b
}

// encode returns a record's part, which is not yet in the request. If data grows,
// earlier parts keep the array that they are in.
func (b *buffer) encode(v *Revision, r format.Record) (part []byte, err error) {
	start := len(b.data)
	b.data, err = v.encode(b.data, r)
	return b.data[start:], err
}

// take puts a part in the request, unless that makes a batch too large or mixes
// partitions.
func (b *buffer) take(v *Revision, r format.Record, part []byte) bool {
	var partition string
	if p, ok := v.format.(format.Partitioner); ok {
		partition = p.Partition(r)
	}
	if len(b.parts) > 0 && (len(b.data) > v.Spec.MaxBytes || partition != b.partition) {
		return false
	}
	b.parts, b.partition = append(b.parts, part), partition
	return true
}
