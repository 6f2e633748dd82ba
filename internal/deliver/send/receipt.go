package send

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
func (t *httpTransport) confirm(ctx context.Context, x *Result) {
	acknowledger, ok := t.format.(format.Acknowledger)
	if !ok || t.awaitReceipt(ctx, acknowledger, x.Judgement.Receipt) {
		return
	}
	again := format.Verdict{Action: format.Retry, Reason: "the destination accepted the events but never acknowledged them"}
	if x.Canceled = ctx.Err() != nil; x.Canceled {
		again = format.Verdict{Action: format.Stop, Reason: "the wait for an acknowledgement was cancelled"}
	}
	x.Judgement.Verdict = again
	for i, verdict := range x.Judgement.Each {
		if verdict.Action == format.Delivered {
			x.Judgement.Each[i] = again
		}
	}
}

func (t *httpTransport) awaitReceipt(ctx context.Context, acknowledger format.Acknowledger, receipt string) bool {
	ctx, cancel := context.WithTimeout(ctx, format.AckPatience)
	defer cancel()
	for wait := firstReceiptWait; sleep.For(ctx, wait); wait = min(2*wait, lastReceiptWait) {
		question := acknowledger.AckRequest(receipt)
		header := t.newHeader(false)
		maps.Copy(header, question.Header)
		question.Header = header
		if reply, err := t.do(ctx, question); err == nil && acknowledger.Confirmed(receipt, formatReply(reply)) {
			return true
		}
	}
	return false
}
