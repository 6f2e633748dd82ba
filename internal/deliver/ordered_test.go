package deliver_test

import (
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

func TestOrderedEventsWaitForAnEarlierOne(t *testing.T) {
	t.Parallel()
	sink := newMock(t, failing(`"n":1}`))
	hook := webhook("w", sink.URL)
	hook.Ordered, hook.RetrySchedule = true, waits(2, 100*time.Millisecond)
	g := newGateway(t, hook)
	b := numbered(4)
	ids := g.publish(b...)
	sink.await(2)
	g.restart()

	g.drain("w")
	equal(t, "sent", sink.texts(), []string{b[0], b[1], b[1], b[1], b[2], b[3]})
	g.await("w", ids[1], history.StateFailed)
}

func TestRetryUnblocksAnOrderedWebhook(t *testing.T) {
	t.Parallel()
	sink := newMock(t, broken)
	hook := webhook("w", sink.URL)
	hook.Ordered, hook.RetrySchedule = true, waits(1, time.Hour)
	g := newGateway(t, hook)
	b := numbered(3)
	d := g.awaitAttempts("w", g.publish(b...)[0], 1)
	sink.respond(accept)
	g.retry(d.ID)
	g.drain("w")
	equal(t, "sent", sink.texts(), []string{b[0], b[0], b[1], b[2]})
}

func TestAnOrderedReplayOfAPauseTakesItsPlaceInTheBacklog(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	sink := newMock(t, accept)
	hook := webhook("w", sink.URL)
	hook.Ordered = true
	g := newGateway(t, hook)
	g.stop()
	bodies := numbered(800)
	g.publish(bodies[:520]...) // more than the worker holds
	g.edit("w", func(w *settings.Webhook) { w.Enabled = false })
	missed := g.publish(bodies[520:790]...) // more than one step of a replay
	g.edit("w", func(w *settings.Webhook) { w.Enabled = true })
	g.publish(bodies[790:]...)
	g.replay("w", g.event(missed[0]).ReceivedAt, time.Time{})
	g.start()

	sink.await(len(bodies))
	g.drain("w")
	equal(t, "sent", numbersIn(sink.texts()...), upTo(len(bodies)))
}

func TestAnOrderedBatchThatOverflowsAndFailsKeepsItsOrder(t *testing.T) {
	t.Parallel()
	sink := newMock(t, func(w http.ResponseWriter, r received) {
		if r.Index == 0 {
			broken(w, r)
		}
	})
	g := newGateway(t)
	g.publish(numbered(60)...)
	hook := webhook("w", sink.URL+"/services/collector")
	hook.Ordered, hook.Options.Source = true, strings.Repeat("s", 20_000) // fewer fit than their size suggests
	g.editEnv(func(env *settings.Environment) { env.Webhooks = append(env.Webhooks, hook) })
	g.replay("w", time.Time{}, time.Time{})

	g.drain("w")
	equal(t, "sent", numbersIn(sink.texts()[1:]...), upTo(60))
}

var numberMember = regexp.MustCompile(`"n":(\d+)`)

// numbersIn returns the numbers of the [numbered] events in some request bodies.
func numbersIn(texts ...string) (numbers []int) {
	for _, text := range texts {
		for _, match := range numberMember.FindAllStringSubmatch(text, -1) {
			n, _ := strconv.Atoi(match[1])
			numbers = append(numbers, n)
		}
	}
	return numbers
}

func upTo(count int) []int {
	numbers := make([]int, count)
	for n := range numbers {
		numbers[n] = n
	}
	return numbers
}
