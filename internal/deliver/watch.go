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

	// measured is the health as of the last change that could alter it.
	measured           Health
	first              int64 // the log's first position then
	idleAt, remindedAt time.Time
}

// watch runs beside the worker, on the node that owns the webhook. It reads the
// store only after something has changed, so an idle webhook costs nothing.
func (s *Service) watch(ctx context.Context, lease *store.Lease, env string, hook *settings.Webhook, progressed <-chan struct{}) {
	defer s.metrics.Backlog.DeleteLabelValues(env, hook.ID)
	defer s.metrics.BacklogAge.DeleteLabelValues(env, hook.ID)
	w := watcher{Service: s, lease: lease, env: env, destination: hook.Destination}
	var edited, appended <-chan struct{}
	for stale := true; ; {
		start := time.Now()
		if stale {
			edited, appended = s.store.SettingsChanged(), s.store.Appended(env)
		}
		err := w.report(ctx, start, stale)
		if err != nil && ctx.Err() == nil && !removed(err) {
			s.log.Error("measure a webhook's backlog", "env", env, "webhook", hook.ID, "error", err)
		}
		s.onProgress()
		pause := watchEvery
		if w.measured.Backlog > longBacklog {
			pause = min(max(pause, watchShare*time.Since(start)), remindEvery)
		}
		if !sleep.For(ctx, pause) {
			return
		}
		var aged <-chan time.Time // a backlog grows older without any change
		if err != nil || w.measured.Backlog > 0 {
			aged = time.After(time.Millisecond)
		}
		stale = true
		select {
		case <-edited:
		case <-appended:
		case <-progressed:
		case <-aged:
			stale = err != nil
		case <-ctx.Done():
			return
		}
	}
}

func (w *watcher) report(ctx context.Context, now time.Time, stale bool) error {
	env, hook, err := w.settingsAt(ctx, w.env, w.destination)
	if err != nil {
		return err
	}
	if w.measured.Backlog == 0 && !w.idleAt.IsZero() {
		w.idleAt = now // nothing has waited for longer than one pause
	}
	if head := w.store.Head(w.env); stale || head.First != w.first {
		if w.measured, err = w.health(ctx, env, hook); err != nil {
			return err
		}
		w.first = head.First
	}
	h := w.measured
	var age time.Duration
	if h.Backlog == 0 {
		w.idleAt = now
	} else if !h.Oldest.IsZero() {
		age = w.store.Now().Sub(h.Oldest)
	}
	w.metrics.Backlog.WithLabelValues(w.env, hook.ID).Set(float64(h.Backlog))
	w.metrics.BacklogAge.WithLabelValues(w.env, hook.ID).Set(age.Seconds())

	if h.Since.IsZero() || now.Sub(later(h.Since, w.idleAt)) < rule.FailingAfter(env) || now.Sub(w.remindedAt) < remindEvery {
		return nil
	}
	w.remindedAt = now
	return w.store.UpdateFenced(ctx, w.lease, w.env, func(tx *store.Tx) error {
		return detect.DestinationFailing(tx, w.store.Keys(), w.env, hook.ID)
	})
}
