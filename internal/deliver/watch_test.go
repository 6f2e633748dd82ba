package deliver_test

import (
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

func (g *gateway) alerts() (bodies []string) {
	g.t.Helper()
	for ev, err := range g.store.Events(g.t.Context(), envID, store.Query{Types: []string{event.TypeAlert}}) {
		g.must(err)
		bodies = append(bodies, string(ev.Body))
	}
	return bodies
}

func (g *gateway) awaitBacklogGauge(webhook string, want float64) {
	g.t.Helper()
	eventually(g.t, func() (float64, bool) {
		got := testutil.ToFloat64(g.metrics.Backlog.WithLabelValues(envID, webhook))
		return got, got == want
	})
}

func TestMetrics(t *testing.T) {
	t.Parallel()
	hook := webhook("w", newMock(t, failing(`"n":0`)).URL)
	hook.RetrySchedule = waits(2, 0)
	stuck := webhook("stuck", newMock(t, broken).URL)
	stuck.RetrySchedule = waits(1, time.Hour)
	g := newGateway(t, hook, stuck)
	g.publish(numbered(5)...)
	g.drain("w")

	for outcome, want := range map[string]float64{"delivered": 4, "retry": 2, "failed": 1} {
		equal(t, outcome, testutil.ToFloat64(g.metrics.Deliveries.WithLabelValues(envID, "w", outcome)), want)
	}
	g.awaitBacklogGauge("stuck", 5)
	eventually(t, func() (float64, bool) {
		age := testutil.ToFloat64(g.metrics.BacklogAge.WithLabelValues(envID, "stuck"))
		return age, age > 0
	})
	g.stop()
	equal(t, "gauges left to go stale", testutil.CollectAndCount(g.metrics.Backlog), 0)
}

func TestFiveMinutesWithoutASuccessRaiseAnAlert(t *testing.T) {
	t.Parallel()
	var hooks []settings.Webhook
	for id, retries := range map[string]int{"long": 1, "brief": 1, "idle": 0} {
		hook := webhook(id, newMock(t, broken).URL)
		hook.Events, hook.RetrySchedule = []string{event.TypeShare}, waits(retries, time.Hour)
		hooks = append(hooks, hook)
	}
	g := newGateway(t, hooks...)
	id := g.publish(shareEvent)[0]
	for _, hook := range hooks {
		g.awaitAttempts(hook.ID, id, 1)
	}
	g.stop()
	for hook, age := range map[string]time.Duration{"long": 6 * time.Minute, "brief": 3 * time.Minute, "idle": time.Hour} {
		g.must(g.Backdate(t.Context(), envID, g.env().Webhook(hook).Destination, age))
	}
	g.start()

	eventually(t, func() (int, bool) { return 0, len(g.alerts()) > 0 })
	g.awaitBacklogGauge("brief", 1)
	g.stop()
	alerts := g.alerts()
	equal(t, "alerts", len(alerts), 1)
	contains(t, "alert", alerts[0], `"rule":"destination_failing"`)
	contains(t, "alert", alerts[0], `"key":"long"`)
}

func TestRetentionLearnsWhoLosesEvents(t *testing.T) {
	t.Parallel()
	failed, waiting, uninterested := webhook("failed", newMock(t, failing(`"n":1`)).URL), webhook("waiting", newMock(t, failing(`"n":2`)).URL),
		webhook("uninterested", newMock(t, accept).URL)
	failed.RetrySchedule, waiting.RetrySchedule, uninterested.Events = waits(0, 0), waits(1, time.Hour), []string{event.TypeAudit}
	g := newGateway(t, failed, waiting, uninterested, webhook("untried", newMock(t, accept).URL))
	bodies := numbered(4)
	for _, id := range g.publish(bodies[:3]...) {
		for _, hook := range []string{"failed", "waiting", "untried"} {
			g.awaitAttempts(hook, id, 1)
		}
	}
	g.stop()
	g.publish(bodies[3])

	var lost []string
	for i, want := range [][]string{nil, {"failed"}, {"failed", "waiting"}, {"failed", "waiting", "untried"}} {
		var err error
		lost, err = g.Undelivered(t.Context(), g.env(), int64(i+1))
		g.must(err)
		equal(t, "undelivered", lost, want)
	}
	env := g.env()
	g.must(g.store.Update(t.Context(), func(tx *store.Tx) error {
		if err := g.Dropping(tx, env, lost); err != nil {
			return err
		}
		return tx.Drop(envID, 4)
	}))
	equal(t, "alerts", len(g.alerts()), 3)

	g.start()
	g.drain("waiting")
	equal(t, "delivered after the gap", len(g.list(history.Query{Webhook: "waiting", State: history.StateDelivered})), 3)
}
