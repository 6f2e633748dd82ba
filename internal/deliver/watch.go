package deliver

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/metrics"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/sleep"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
	watchEvery = 2 * time.Second
	// watchShare keeps the counting of a long backlog to a fiftieth of the time.
	watchShare  = 50
	longBacklog = 10_000
	// remindEvery is how often a lasting failure is reported. The rule's window
	// decides which of the reports become alerts.
	remindEvery = time.Minute
)

// counters are one webhook's counters, looked up once.
type counters struct {
	outcomes [store.Failed + 1]prometheus.Counter
	delay    prometheus.Observer
}

func newCounters(m *metrics.Metrics, env, webhook string) counters {
	outcome := func(name string) prometheus.Counter { return m.Deliveries.WithLabelValues(env, webhook, name) }
	return counters{
		outcomes: [...]prometheus.Counter{store.Pending: outcome("retry"), store.Delivered: outcome("delivered"), store.Failed: outcome("failed")},
		delay:    m.DeliveryDelay.WithLabelValues(env, webhook),
	}
}

func (m *counters) count(state store.DeliveryState, delay time.Duration) {
	if m.outcomes[state].Inc(); state == store.Delivered {
		m.delay.Observe(delay.Seconds())
	}
}

// watcher publishes a webhook's backlog, and raises destination_failing.
type watcher struct {
	*Service
	lease       *store.Lease
	env         string
	destination int64

	backlog            int64
	idleAt, remindedAt time.Time
}

// watch runs beside the worker, on the node that owns the webhook.
func (s *Service) watch(ctx context.Context, lease *store.Lease, env string, hook *settings.Webhook) {
	defer s.metrics.Backlog.DeleteLabelValues(env, hook.ID)
	defer s.metrics.BacklogAge.DeleteLabelValues(env, hook.ID)
	w := watcher{Service: s, lease: lease, env: env, destination: hook.Destination}
	for {
		start := time.Now()
		if err := w.measure(ctx, start); err != nil && ctx.Err() == nil && !removed(err) {
			s.log.Error("measure a webhook's backlog", "env", env, "webhook", hook.ID, "error", err)
		}
		s.onProgress()
		pause := watchEvery
		if w.backlog > longBacklog {
			pause = min(max(pause, watchShare*time.Since(start)), remindEvery)
		}
		if !sleep.For(ctx, pause) {
			return
		}
	}
}

func (w *watcher) measure(ctx context.Context, now time.Time) error {
	env, hook, err := w.settingsAt(ctx, w.env, w.destination)
	if err != nil {
		return err
	}
	h, err := w.health(ctx, w.env, hook)
	if err != nil {
		return err
	}
	var age time.Duration
	if w.backlog = h.Backlog; h.Backlog == 0 {
		w.idleAt = now
	} else if !h.Oldest.IsZero() {
		age = now.Sub(h.Oldest)
	}
	w.metrics.Backlog.WithLabelValues(w.env, hook.ID).Set(float64(h.Backlog))
	w.metrics.BacklogAge.WithLabelValues(w.env, hook.ID).Set(age.Seconds())

	if h.Since.IsZero() || now.Sub(later(h.Since, w.idleAt)) < rule.FailingAfter(env) || now.Sub(w.remindedAt) < remindEvery {
		return nil
	}
	w.remindedAt = now
	return w.store.Update(ctx, func(tx *store.Tx) error {
		if err := tx.Fence(w.lease); err != nil {
			return err
		}
		return detect.DestinationFailing(tx, w.store.Keys(), w.env, hook.ID)
	})
}
