package deliver_test

import (
	"bytes"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

var broken = answer(http.StatusInternalServerError, "")

// failing answers 500 to the requests that hold a text, and accepts the others.
func failing(text string) responder {
	return func(w http.ResponseWriter, r received) {
		if strings.Contains(r.Text, text) {
			broken(w, r)
		}
	}
}

func TestTheScheduleAloneLimitsAttempts(t *testing.T) {
	t.Parallel()
	for _, attempts := range []int{1, 3, 40} {
		t.Run(strconv.Itoa(attempts), func(t *testing.T) {
			t.Parallel()
			sink := newMock(t, answer(http.StatusServiceUnavailable, "busy"))
			hook := webhook("w", sink.URL)
			hook.RetrySchedule = waits(attempts-1, 10*time.Millisecond)
			g := newGateway(t, hook)
			id := g.publish(`{}`)[0]

			d := g.await("w", id, history.StateFailed)
			g.stop()
			equal(t, "attempts, requests, status", []int{len(d.Attempts), len(sink.requests()), d.Status}, []int{attempts, attempts, 503})
			for _, r := range sink.requests() {
				equal(t, "id", r.Header.Get("X-Nametag-ID"), id)
			}
		})
	}
}

func TestAttemptsAndDueTimesOutlastARestart(t *testing.T) {
	t.Parallel()
	sink := newMock(t, broken)
	hook := webhook("w", sink.URL)
	hook.RetrySchedule = waits(3, 10*time.Millisecond)
	hook.RetrySchedule[1] = settings.Duration(time.Second)
	g := newGateway(t, hook)
	id := g.publish(`{}`)[0]
	sink.await(2)
	g.restart()

	g.await("w", id, history.StateFailed)
	got := sink.requests()
	equal(t, "requests", len(got), 4)
	if gap := got[2].At.Sub(got[1].At); gap < time.Second {
		t.Errorf("the third attempt came %v after the second, before it was due", gap)
	}
}

func TestRetryAfterHoldsTheWholeDestination(t *testing.T) {
	t.Parallel()
	sink := newMock(t, func(w http.ResponseWriter, r received) {
		if r.Index == 0 {
			w.Header().Set("Retry-After", "2")
			w.WriteHeader(http.StatusTooManyRequests)
		}
	})
	g := newGateway(t, webhook("w", sink.URL))
	g.awaitAttempts("w", g.publish(`{}`)[0], 1)
	g.restart()
	g.publish(numbered(9)...)

	got := sink.await(11)
	if gap := got[1].At.Sub(got[0].At); gap < 2*time.Second {
		t.Errorf("the next request came after %v", gap)
	}
}

func TestRedirectsAreFailures(t *testing.T) {
	t.Parallel()
	elsewhere := newMock(t, accept)
	statuses := []int{301, 302, 303, 307, 308}
	sink := newMock(t, func(w http.ResponseWriter, r received) {
		http.Redirect(w, r.Request, elsewhere.URL, statuses[r.Index])
	})
	hook := webhook("w", sink.URL)
	hook.RetrySchedule = waits(len(statuses)-1, 0)
	g := newGateway(t, hook)

	for i, attempt := range g.await("w", g.publish(`{}`)[0], history.StateFailed).Attempts {
		equal(t, "status", attempt.Status, statuses[i])
		contains(t, "error", attempt.Error, "correct the webhook's URL")
	}
	equal(t, "requests elsewhere", len(elsewhere.requests()), 0)
}

func TestEndlessRepliesAreCutAndCountAsDelivered(t *testing.T) {
	t.Parallel()
	chunk := bytes.Repeat([]byte("x"), 1<<20)
	huge := newMock(t, func(w http.ResponseWriter, _ received) {
		for range 50 {
			w.Write(chunk)
		}
	})
	stalled := newMock(t, func(w http.ResponseWriter, r received) {
		w.Write([]byte("so far"))
		w.(http.Flusher).Flush()
		hang(t)(w, r)
	})
	slow := webhook("stalled", stalled.URL)
	slow.Timeout = settings.Duration(2 * time.Second)
	g := newGateway(t, webhook("huge", huge.URL), slow)
	id := g.publish(`{}`)[0]

	equal(t, "excerpt", len(g.await("huge", id, history.StateDelivered).Attempts[0].Body), 16<<10)
	equal(t, "excerpt", g.await("stalled", id, history.StateDelivered).Attempts[0].Body, "so far")
	equal(t, "requests", len(huge.requests())+len(stalled.requests()), 2)
}

func TestBadEventsBlockNoOthers(t *testing.T) {
	t.Parallel()
	for name, status := range map[string]int{"failing": 500, "blaming the settings": 404} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sink := newMock(t, func(w http.ResponseWriter, r received) {
				if strings.Contains(r.Text, "bad") {
					w.WriteHeader(status)
				}
			})
			hook := webhook("w", sink.URL)
			hook.RetrySchedule = waits(1, time.Hour)
			g := newGateway(t, hook)
			bad := g.publish(`{"bad":1}`, `{"bad":2}`, `{"bad":3}`, `{"bad":4}`)
			g.awaitAttempts("w", bad[3], 1)

			for _, id := range g.publish(numbered(20)...) {
				g.await("w", id, history.StateDelivered)
			}
			if d := g.await("w", bad[0], history.StatePending); status == 500 {
				equal(t, "attempts of a bad event", len(d.Attempts), 1)
				equal(t, "next attempt in an hour", time.Until(d.NextAttempt) > 50*time.Minute, true)
			}
		})
	}
}

func TestAnEventThatFailsItsWholeBatchFailsAlone(t *testing.T) {
	t.Parallel()
	sink := newMock(t, failing(`"n":7}`))
	hook := webhook("w", sink.URL+"/services/collector")
	hook.RetrySchedule = waits(2, 10*time.Millisecond)
	g := newGateway(t, hook)
	g.stop()
	ids := g.publish(numbered(20)...)
	g.start()

	g.drain("w")
	equal(t, "failed", eventIDs(g.list(history.Query{State: history.StateFailed})), ids[7:8])
}

func TestRetryWorksInEveryState(t *testing.T) {
	t.Parallel()
	sink := newMock(t, broken)
	hook := webhook("w", sink.URL)
	hook.RetrySchedule = []settings.Duration{0, settings.Duration(time.Hour)}
	g := newGateway(t, hook)
	id := g.publish(`{}`)[0]

	// Pending: a retry does not wait out the hour, and has a whole schedule.
	d := g.awaitAttempts("w", id, 2)
	g.retry(d.ID)
	equal(t, "state", g.awaitAttempts("w", id, 4).State, history.StatePending)

	g.edit("w", func(w *settings.Webhook) { w.RetrySchedule = waits(0, 0) })
	g.await("w", id, history.StateFailed)
	sink.respond(accept)
	for attempts := 6; attempts <= 7; attempts++ { // failed, then delivered
		g.retry(d.ID)
		equal(t, "attempts", len(g.await("w", id, history.StateDelivered).Attempts), attempts)
	}
}

func TestRetryOfAnEventInFlightSendsItAgain(t *testing.T) {
	t.Parallel()
	release := make(chan struct{})
	sink := newMock(t, after(t, release, accept))
	g := newGateway(t, webhook("w", sink.URL))
	id := g.publish(`{}`)[0]
	sink.await(1)
	g.retry(g.await("w", id, history.StatePending).ID)
	close(release)
	equal(t, "attempts", len(g.await("w", id, history.StateDelivered).Attempts), 2)
}

func TestRetryOfAnUntriedEventSendsItOnce(t *testing.T) {
	t.Parallel()
	for name, ordered := range map[string]bool{"unordered": false, "ordered": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sink := newMock(t, accept)
			hook := webhook("w", sink.URL)
			hook.Ordered = ordered
			g := newGateway(t, hook)
			g.stop()
			bodies := numbered(280) // more than one read of the log
			g.retry(g.await("w", g.publish(bodies...)[270], history.StatePending).ID)
			g.start()

			sink.await(len(bodies))
			g.drain("w")
			g.stop()
			if ordered {
				equal(t, "sent", sink.texts(), bodies)
			} else {
				equal(t, "sent", sorted(sink.texts()), sorted(bodies))
			}
		})
	}
}
