package erasure

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// requestsOf returns one stage of each of a person's n requests.
func requestsOf(who, status string, n int) (bodies []string) {
	for i := range n {
		bodies = append(bodies, strings.Replace(stage(who, status, subject(who)), "request-"+who, fmt.Sprint("request-", who, i), 1))
	}
	return bodies
}

// receipts returns those that the audit records name, oldest first.
func (r *rig) receipts() (list []Receipt) {
	for _, ev := range r.events("person_erased") {
		for record := range jsondoc.Of(ev.Body).Root().Get("events").Elements() {
			receipt, err := r.Receipt(r.Context(), "live", record.Get("person_erased", "receipt").Text())
			r.must(err)
			list = append(list, receipt)
		}
	}
	return list
}

func (r *rig) awaitReceipts(events ...int) {
	r.Helper()
	r.until(fmt.Sprint("receipts for ", events, " events"), func() bool {
		var got []int
		for _, receipt := range r.receipts() {
			got = append(got, receipt.Events)
		}
		return slices.Equal(got, events)
	})
}

func TestManyDeletionsOfOnePersonAreOneErasure(t *testing.T) {
	t.Parallel()
	const n = 60
	r := newRig(t, settings.Environment{})
	deletions := requestsOf("ines", "person_deleted", n+5)
	r.publish(requestsOf("ines", "shared", n)...)
	r.publish(deletions[:n/2]...)
	stop := r.run(r.Run)
	r.awaitReceipts(n + n/2)

	// The rest come later: some without a subject, and some of requests not seen before.
	r.publish(strings.Replace(deletions[n/2], subject("ines"), "", 1))
	r.awaitReceipts(n + n/2 + 1)
	r.publish(deletions[n/2+1:]...)
	r.awaitReceipts(2*n + 5)
	r.holds("private-ines", 0)

	stop()
	r.run(r.Run)
	r.publish(stage("omar", "person_deleted", ""))
	r.awaitReceipts(2*n+5, 1)
	r.verify()
}

func TestADeletionAfterANewStartErasesAgain(t *testing.T) {
	t.Parallel()
	for name, between := range map[string]string{
		"a new request":    `{"event_type":"request","request":{"id":"later","label":"private-ines","subject":"ines"}}`,
		"an earlier stage": `{"event_type":"request","request":{"id":"request-ines1","label":"private-ines"}}`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r, deletions := newRig(t, settings.Environment{}), requestsOf("ines", "person_deleted", 2)
			r.run(r.Run)
			r.publish(deletions[0])
			r.awaitReceipts(1)
			r.publish(between, deletions[1])
			r.awaitReceipts(1, 2)
			r.holds("private-ines", 0)
		})
	}
}
