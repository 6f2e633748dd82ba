package deliver_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func TestWhatWaitsGoesAsOneSignedBatch(t *testing.T) {
	t.Parallel()
	release := make(chan struct{})
	sink := newMock(t, after(t, release, accept))
	hook := webhook("w", sink.URL+"/services/collector")
	hook.Ordered = true
	g := newGateway(t, hook)
	bodies := numbered(101)
	lone := g.publish(bodies[0])[0]
	equal(t, "a lone event's id", sink.await(1)[0].Header.Get(egress.HeaderID), lone)
	ids := g.publish(bodies[1:]...)
	close(release)

	batch := sink.await(2)[1]
	equal(t, "batch", numbersIn(batch.Text), upTo(101)[1:])
	equal(t, "encoding", batch.Header.Get("Content-Encoding"), "gzip")
	verify(t, batch, g.env().Signing.Secret, egress.HeaderSignature)
	batchID := batch.Header.Get(egress.HeaderID)
	equal(t, "the batch has an event's id", slices.Contains(ids, batchID), false)

	d := g.await("w", ids[50], history.StateDelivered)
	equal(t, "batch size, exact", []any{d.Attempts[0].BatchSize, d.Exact}, []any{100, true})
	contains(t, "batch", batch.Text, d.Body)
	contains(t, "request header", fmt.Sprint(d.RequestHeader), batchID)
}

func TestBatchesStayWithinTheirLimitsOnceEncoded(t *testing.T) {
	t.Parallel()
	sink := newMock(t, accept)
	hook := webhook("w", sink.URL+"/services/collector")
	hook.Options = settings.Options{Source: strings.Repeat("s", 20_000)} // each envelope outweighs its event
	g := newGateway(t, hook)
	g.stop()
	g.publish(numbered(120)...)
	g.start()

	g.drain("w")
	equal(t, "sent", slices.Sorted(slices.Values(numbersIn(sink.texts()...))), upTo(120))
	for _, text := range sink.texts() {
		if len(text) > 1e6 {
			t.Errorf("a request of %d bytes", len(text))
		}
	}
}

func TestAnUnacknowledgedBatchIsSentAgain(t *testing.T) {
	t.Parallel()
	indexer := func(indexed bool) responder {
		return func(w http.ResponseWriter, r received) {
			if strings.HasSuffix(r.URL.Path, "/ack") {
				fmt.Fprintf(w, `{"acks":{"7":%t}}`, indexed)
			} else {
				fmt.Fprint(w, `{"text":"Success","code":0,"ackId":7}`)
			}
		}
	}
	sink := newMock(t, indexer(false))
	hook := webhook("w", sink.URL+"/services/collector")
	hook.Options.Ack, hook.RetrySchedule = true, waits(0, 0)
	g := newGateway(t, hook)
	id := g.publish(numbered(1)...)[0]
	sink.await(2)
	g.stop()
	contains(t, "error", g.await("w", id, history.StatePending).Attempts[0].Error, "acknowledgement")

	sink.respond(indexer(true))
	g.start()
	g.await("w", id, history.StateDelivered)
	equal(t, "sent", numbersIn(sink.texts()...), []int{0, 0})
}
