package deliver_test

import (
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func TestAnOutageIsProbedAndLosesNothing(t *testing.T) {
	t.Parallel()
	sink := newMock(t, broken)
	hook := webhook("w", sink.URL)
	hook.RetrySchedule = waits(1, 50*time.Millisecond)
	g := newGateway(t, hook)
	const count = 600
	g.publish(numbered(count)...)

	const firstWave, probes = deliver.MaxInFlight + deliver.StrikesToProbe, 5
	got := sink.await(firstWave + probes)
	h := g.awaitHealth("w", deliver.Failing)
	contains(t, "reason", h.Reason, "HTTP 500")
	eventually(t, func() (deliver.Health, bool) {
		h := g.health("w")
		return h, h.Backlog == count && !h.Oldest.IsZero()
	})
	for _, r := range got[firstWave:] {
		equal(t, "requests beside a probe", r.Beside, 0)
	}
	if took := got[firstWave+probes-1].At.Sub(got[firstWave].At); took < 50*time.Millisecond {
		t.Errorf("%d probes took only %v", probes, took)
	}

	sink.respond(accept)
	g.drain("w")
	equal(t, "failed", len(g.list(history.Query{State: history.StateFailed})), 0)
	equal(t, "health", g.health("w"), deliver.Health{State: deliver.Healthy})
	contains(t, "log", g.logs.String(), "webhook works again")
}

func TestRepliesThatBlameTheSettingsSpendNoAttempt(t *testing.T) {
	t.Parallel()
	for status, reason := range map[int]string{401: "credentials", 403: "credentials", 404: "URL"} {
		t.Run(strconv.Itoa(status), func(t *testing.T) {
			t.Parallel()
			sink := newMock(t, func(w http.ResponseWriter, r received) {
				if r.Header.Get("Authorization") != "right" {
					w.WriteHeader(status)
				}
			})
			hook := webhook("w", sink.URL)
			hook.RetrySchedule = waits(1, 0)
			g := newGateway(t, hook)
			id := g.publish(`{}`)[0]

			sink.await(40)
			contains(t, "reason", g.awaitHealth("w", deliver.Misconfigured).Reason, reason)
			d := g.await("w", id, history.StatePending)
			equal(t, "status and attempts on record", []int{d.Status, len(d.Attempts)}, []int{status, 20})

			g.edit("w", func(w *settings.Webhook) { w.AuthorizationHeader = "right" })
			g.await("w", id, history.StateDelivered)
		})
	}
}

func TestGoneQueuesUntilAnEdit(t *testing.T) {
	t.Parallel()
	sink, witness := newMock(t, answer(http.StatusGone, "")), newMock(t, broken)
	g := newGateway(t, webhook("w", sink.URL), webhook("witness", witness.URL))
	g.publish(`{}`)
	g.awaitHealth("w", deliver.Gone)
	sink.respond(accept)
	g.restart()
	g.publish(numbered(4)...)

	witness.await(len(witness.requests()) + 15) // time enough for as many probes
	h := g.health("w")
	equal(t, "state, backlog, requests", []any{h.State, h.Backlog, len(sink.requests())}, []any{deliver.Gone, int64(5), 1})
	g.edit("w", func(*settings.Webhook) {})
	g.drain("w")
	equal(t, "requests", len(sink.requests()), 6)
}

func TestAnEditEndsEveryWait(t *testing.T) {
	t.Parallel()
	for name, old := range map[string]responder{
		"a long backoff":       broken,
		"a request that hangs": hang(t),
		"a Retry-After": func(w http.ResponseWriter, _ received) {
			w.Header().Set("Retry-After", "3600")
			w.WriteHeader(http.StatusTooManyRequests)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			wrong, right := newMock(t, old), newMock(t, accept)
			hook := webhook("w", wrong.URL)
			hook.RetrySchedule, hook.Timeout = waits(1, time.Hour), settings.Duration(10*time.Minute)
			g := newGateway(t, hook)
			bodies := numbered(50)
			g.publish(bodies...)
			wrong.await(deliver.MaxInFlight)

			g.edit("w", func(w *settings.Webhook) { w.URL = right.URL })
			g.drain("w")
			equal(t, "sent", sorted(right.texts()), sorted(bodies))
		})
	}
}

func TestASuccessAfterAnOutageEndsLongWaits(t *testing.T) {
	t.Parallel()
	sink := newMock(t, broken)
	hook := webhook("w", sink.URL)
	hook.RetrySchedule = waits(3, time.Hour)
	g := newGateway(t, hook)
	for _, body := range numbered(deliver.StrikesToProbe + 1) {
		g.awaitAttempts("w", g.publish(body)[0], 1)
	}
	sink.respond(accept)
	g.publish(`{}`)
	g.drain("w")
	equal(t, "delivered", len(g.list(history.Query{State: history.StateDelivered})), deliver.StrikesToProbe+2)
}

func TestAHangingDestinationDelaysNoOther(t *testing.T) {
	t.Parallel()
	release := make(chan struct{})
	stuck, sink := newMock(t, after(t, release, accept)), newMock(t, accept)
	slow := webhook("stuck", stuck.URL)
	slow.Timeout = settings.Duration(10 * time.Minute)
	g := newGateway(t, slow, webhook("w", sink.URL))
	const count = 600
	g.publish(numbered(count)...)

	sink.await(count)
	equal(t, "requests that hang", len(stuck.await(deliver.MaxInFlight)), deliver.MaxInFlight)
	equal(t, "backlog", g.health("stuck").Backlog, count)
	close(release)
}

func TestABacklogOutlastsAStop(t *testing.T) {
	t.Parallel()
	// The listener keeps the port for this test, and hangs up until the sink has it.
	sink := unstartedMock(t, accept)
	down := &switchedListener{Listener: sink.Listener}
	sink.Listener = down
	sink.Start()
	g := newGateway(t, webhook("w", sink.URL))
	bodies := numbered(50)
	g.publish(bodies...)
	contains(t, "reason", g.awaitHealth("w", deliver.Failing).Reason, "connection")

	g.stop()
	down.up.Store(true)
	g.restart()
	g.drain("w")
	equal(t, "sent", sorted(sink.texts()), sorted(bodies))
}

type switchedListener struct {
	net.Listener
	up atomic.Bool
}

func (l *switchedListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil || l.up.Load() {
			return conn, err
		}
		_ = conn.Close()
	}
}

func TestAnAttemptCutShortByAStopIsNoFailure(t *testing.T) {
	t.Parallel()
	sink := newMock(t, hang(t))
	hook := webhook("w", sink.URL)
	hook.RetrySchedule, hook.Timeout = waits(0, 0), settings.Duration(10*time.Minute)
	g := newGateway(t, hook)
	id := g.publish(`{}`)[0]
	sink.await(1)
	g.stop()
	equal(t, "health", g.health("w").State, deliver.Healthy)

	sink.respond(accept)
	g.restart()
	contains(t, "first attempt", g.await("w", id, history.StateDelivered).Attempts[0].Error, "cancelled")
}

func TestAnAddressThatTheGuardRefusesSpendsNoAttempt(t *testing.T) {
	t.Parallel()
	sink := newMock(t, accept)
	g := openGateway(t, storetest.Config(t))
	g.reopenWith(egress.Config{}) // it allows no loopback
	hook := webhook("w", strings.Replace(sink.URL, "127.0.0.1", "localhost", 1))
	hook.RetrySchedule = waits(0, 0)
	g.create(hook)
	g.start()

	id := g.publish(`{}`)[0]
	contains(t, "reason", g.awaitHealth("w", deliver.Misconfigured).Reason, "--allow-network")
	g.await("w", id, history.StatePending)
	rows, err := g.store.DeliveriesOf(t.Context(), envID, []int64{g.event(id).Seq})
	g.must(err)
	equal(t, "requests, profile sent", []any{len(sink.requests()), rows[0].Sent}, []any{0, settings.Profile("")})
}
