package deliver

import (
	"cmp"
	"context"
	"math"
	"time"

	"golang.org/x/time/rate"

	"github.com/lanyard-gateway/lanyard/internal/deliver/send"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// editGrace is how long requests under the old settings may go on after an edit
// that was likely made because of them.
const editGrace = time.Second

// activeRoute is a route in a worker's use. After a change of settings the old
// one lasts until its requests have ended.
type activeRoute struct {
	*send.Route
	ctx   context.Context // of its requests
	abort context.CancelFunc
	// limiter is nil without a rate limit.
	limiter *rate.Limiter

	inFlight int
	retired  bool
	// recorded tells that a commit has taken the route's revision.
	recorded bool
}

func (r *activeRoute) retire() {
	if r.retired = true; r.inFlight == 0 {
		r.abort()
		r.Close()
	}
}

func (r *activeRoute) requestDone() {
	if r.inFlight--; r.retired {
		r.retire()
	}
}

// sending tells whether the webhook is being sent events from the log.
func (w *worker) sending() bool {
	return w.route != nil && takesFromLog(w.route.Hook)
}

func takesFromLog(hook *settings.Webhook) bool {
	return hook.Enabled && !hook.Paused && !hook.IsRecover()
}

// reloadSettings switches to the current settings, if they have changed.
func (w *worker) reloadSettings(ctx, requests context.Context) error {
	env, hook, err := w.settingsAt(ctx, w.env, w.destination)
	old := w.route
	if err != nil || old != nil && old.Env == env {
		return err
	}
	r, err := send.NewRoute(w.routes, env, hook)
	if err != nil {
		return err
	}
	w.route = &activeRoute{Route: r}
	w.route.ctx, w.route.abort = context.WithCancel(requests)
	if old != nil && old.Hook.RateLimit == hook.RateLimit {
		w.route.limiter = old.limiter
	} else if hook.RateLimit > 0 {
		// The burst makes up for late timers, which would keep a high limit out of reach.
		w.route.limiter = rate.NewLimiter(rate.Limit(hook.RateLimit), 1+int(min(hook.RateLimit/100, maxInFlight)))
	}

	edited := w.breaker.Version != hook.Version
	if old != nil {
		if edited && old.inFlight > 0 && (old.Hook.URL != hook.URL || w.breaker.State != Healthy) {
			time.AfterFunc(editGrace, old.abort)
		}
		old.retire()
	}
	if edited {
		w.breaker = newBreaker(status{Version: hook.Version, State: Healthy})
		w.committer.hasten(math.MaxInt32)
		w.fresh.remove(func(it *item) bool {
			taken, failure := r.Takes(ctx, it.event)
			err = cmp.Or(err, failure)
			return !taken && failure == nil && w.release(it)
		})
	}
	if edited || old == nil {
		w.forgetRows()
	}
	return err
}
