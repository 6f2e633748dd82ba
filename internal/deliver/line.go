package deliver

import (
	"context"
	"math"
	"time"

	"golang.org/x/time/rate"
)

// editGrace is how long requests under the old settings may go on after an edit
// that was likely made because of them.
const editGrace = time.Second

// line is a route in a worker's use. After a change of settings the old line
// lasts until its requests have ended.
type line struct {
	route *route
	ctx   context.Context // of its requests
	abort context.CancelFunc
	// limiter is nil without a rate limit.
	limiter *rate.Limiter

	flying  int
	retired bool
	// recorded tells that a commit has taken the route's revision.
	recorded bool
}

func (l *line) retire() {
	if l.retired = true; l.flying == 0 {
		l.abort()
		l.route.close()
	}
}

func (l *line) landed() {
	if l.flying--; l.retired {
		l.retire()
	}
}

// sending tells whether the webhook is one that takes events from the log.
func (w *worker) sending() bool {
	return w.line != nil && w.line.route.hook.Enabled && !w.line.route.hook.IsRecover()
}

// follow switches to the current settings, if they have changed.
func (w *worker) follow(ctx, requests context.Context) error {
	env, hook, err := w.settingsAt(ctx, w.env, w.destination)
	old := w.line
	if err != nil || old != nil && old.route.env == env {
		return err
	}
	r, err := w.newRoute(env, hook)
	if err != nil {
		return err
	}
	w.line = &line{route: r}
	w.line.ctx, w.line.abort = context.WithCancel(requests)
	if old != nil && old.route.hook.RateLimit == hook.RateLimit {
		w.line.limiter = old.limiter
	} else if hook.RateLimit > 0 {
		// The burst makes up for late timers, which would keep a high limit out of reach.
		w.line.limiter = rate.NewLimiter(rate.Limit(hook.RateLimit), 1+int(min(hook.RateLimit/100, maxFlying)))
	}

	edited := w.breaker.Version != hook.Version
	if old != nil {
		if edited && old.flying > 0 && (old.route.hook.URL != hook.URL || w.breaker.State != Healthy) {
			time.AfterFunc(editGrace, old.abort)
		}
		old.retire()
	}
	if edited {
		w.breaker = newBreaker(status{Version: hook.Version, State: Healthy})
		w.ledger.hasten(math.MaxInt32)
		w.fresh.remove(func(it *item) bool { return !r.takes(it.event) && w.release(it) })
	}
	if edited || old == nil {
		w.forgetRows()
	}
	return nil
}
