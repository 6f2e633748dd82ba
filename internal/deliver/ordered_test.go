package deliver_test

import (
	"math/rand/v2"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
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
	g.await("w", ids[1], deliver.StateFailed)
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

func TestAnOrderedReplayGoesBeforeNewEvents(t *testing.T) {
	t.Parallel()
	sink := newMock(t, accept)
	g := newGateway(t)
	bodies := numbered(1300) // more than one step of a replay
	g.publish(bodies[:1200]...)
	g.stop()
	hook := webhook("w", sink.URL+"/services/collector")
	hook.Ordered = true
	g.editEnv(func(env *settings.Environment) { env.Webhooks = append(env.Webhooks, hook) })
	g.publish(bodies[1200:]...)
	g.replay("w", time.Time{}, time.Time{})
	g.start()

	g.drain("w")
	equal(t, "sent", numbersIn(sink.texts()...), upTo(len(bodies)))
}

func TestAnOrderedReplayOfAPauseWaitsForTheBacklogBeforeIt(t *testing.T) {
	t.Parallel()
	sink := newMock(t, accept)
	hook := webhook("w", sink.URL+"/services/collector")
	hook.Ordered = true
	g := newGateway(t, hook)
	g.stop()
	bodies := numbered(3700)
	g.publish(bodies[:2500]...) // more than the worker holds
	g.edit("w", func(w *settings.Webhook) { w.Enabled = false })
	missed := g.publish(bodies[2500:]...) // more than one step of a replay
	g.edit("w", func(w *settings.Webhook) { w.Enabled = true })
	g.replay("w", g.event(missed[0]).ReceivedAt, time.Time{})
	g.start()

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
	g.publish(numbered(300)...)
	hook := webhook("w", sink.URL+"/services/collector")
	hook.Ordered, hook.Options.Source = true, strings.Repeat("s", 4000) // fewer fit than their size suggests
	g.editEnv(func(env *settings.Environment) { env.Webhooks = append(env.Webhooks, hook) })
	g.replay("w", time.Time{}, time.Time{})

	g.drain("w")
	equal(t, "sent", numbersIn(sink.texts()[1:]...), upTo(300))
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

// moody is a destination that refuses some requests, and notes what it took.
type moody struct {
	mu     sync.Mutex
	random *rand.Rand
	taken  []int
}

func (m *moody) respond(w http.ResponseWriter, r received) {
	m.mu.Lock()
	defer m.mu.Unlock()
	numbers := numbersIn(r.Text)
	switch roll := m.random.IntN(20); {
	case roll < 3:
		w.WriteHeader([]int{500, 429, 401}[roll])
	case roll < 6 && len(numbers) > 1:
		w.WriteHeader(http.StatusRequestEntityTooLarge)
	default:
		m.taken = append(m.taken, numbers...)
	}
}

// Whatever a destination refuses, and whenever the sender is stopped or its
// webhook edited, each event is taken exactly once, and in order if so asked.
func TestEachEventIsTakenOnce(t *testing.T) {
	t.Parallel()
	for seed := range uint64(8) {
		t.Run(strconv.FormatUint(seed, 10), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(seed, 1))
			destination := &moody{random: rand.New(rand.NewPCG(seed, 2))}
			sink := newMock(t, destination.respond)
			hook := webhook("w", sink.URL+[]string{"", "/services/collector"}[seed%2])
			hook.Ordered, hook.RetrySchedule = seed%4 >= 2, waits(100, time.Millisecond)
			g := newGateway(t, hook)

			const count = 200
			for rest := numbered(count); len(rest) > 0; {
				n := min(len(rest), 1+random.IntN(25))
				before := len(sink.requests())
				g.publish(rest[:n]...)
				rest = rest[n:]
				sink.await(before + 1)
				switch random.IntN(5) {
				case 0:
					g.restart()
				case 1:
					g.edit("w", func(*settings.Webhook) {})
				}
			}
			g.drain("w")
			g.stop()
			if !hook.Ordered {
				slices.Sort(destination.taken)
			}
			equal(t, "taken", destination.taken, upTo(count))
		})
	}
}

func TestNodesShareTheWorkAndHandItOver(t *testing.T) {
	t.Parallel()
	config := storetest.Postgres(t)
	sink, down := newMock(t, accept), newMock(t, answer(http.StatusForbidden, ""))
	first := openGateway(t, config)
	first.create(webhook("w", sink.URL), webhook("down", down.URL))
	first.start()
	bodies := numbered(600)
	id := first.publish(bodies[0])[0]
	sink.await(1)
	down.await(1)

	second := openGateway(t, config)
	second.start()
	second.awaitHealth("down", deliver.Misconfigured)
	second.retry(second.await("w", id, deliver.StateDelivered).ID)
	sink.await(2)

	second.publish(bodies[1:300]...)
	sink.await(50)
	first.stop()
	second.publish(bodies[300:]...)
	second.drain("w")
	equal(t, "sent", sorted(sink.texts()[1:]), sorted(bodies))
}
