package deliver

import (
	"context"
	"maps"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/sleep"
)

// The waits between questions about a receipt grow from the first to the last.
const (
	firstReceiptWait = 50 * time.Millisecond
	lastReceiptWait  = 10 * time.Second
)

// confirm waits for the destination to acknowledge an accepted batch. Without
// that, the events that counted as delivered are sent again.
func (r *route) confirm(ctx context.Context, x *exchange) {
	acknowledger, ok := r.revision.format.(format.Acknowledger)
	if !ok || r.awaitReceipt(ctx, acknowledger, x.judgement.Receipt) {
		return
	}
	again := format.Verdict{Action: format.Retry, Reason: "the destination accepted the events but never acknowledged them"}
	if x.cutShort = ctx.Err() != nil; x.cutShort {
		again = format.Verdict{Action: format.Stop, Reason: "the wait for an acknowledgement was cancelled"}
	}
	x.judgement.Verdict = again
	for i, verdict := range x.judgement.Each {
		if verdict.Action == format.Delivered {
			x.judgement.Each[i] = again
		}
	}
}

func (r *route) awaitReceipt(ctx context.Context, acknowledger format.Acknowledger, receipt string) bool {
	ctx, cancel := context.WithTimeout(ctx, format.AckPatience)
	defer cancel()
	for wait := firstReceiptWait; sleep.For(ctx, wait); wait = min(2*wait, lastReceiptWait) {
		question := acknowledger.AckRequest(receipt)
		header := r.newHeader(false)
		maps.Copy(header, question.Header)
		question.Header = header
		if reply, err := r.client.Do(ctx, r.request(question)); err == nil && acknowledger.Confirmed(receipt, formatReply(reply)) {
			return true
		}
	}
	return false
}
