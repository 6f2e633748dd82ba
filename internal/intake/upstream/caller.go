package upstream

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/sleep"
)

// Deliveries wait for enrichment, so its patience is short.
const (
	callsPerSecond = 10
	maxTries       = 3
	// patience is how long one call waits in all for an API that asks it to.
	patience = 30 * time.Second
	// After outage calls in a row have spent their tries, calls fail at once for
	// the time of rest, so that a backlog does not wait event by event.
	outage = 3
	rest   = 10 * time.Second

	maxDetails = event.MaxSize / 4
)

// timing is what tests shorten.
type timing struct{ timeout, firstWait time.Duration }

// caller paces and repeats the calls made with one key.
type caller struct {
	timing
	api     api
	limiter *rate.Limiter

	// spent counts the calls that ran out of tries since the API last answered.
	spent atomic.Int64

	mu sync.Mutex
	// Until resume, no call is made: the next waits if the API asked for the
	// pause, and fails if the API is down.
	resume time.Time
	cause  *Error
}

func newCaller(a api, t timing) *caller {
	return &caller{timing: t, api: a, limiter: rate.NewLimiter(callsPerSecond, 2*callsPerSecond)}
}

func (c *caller) get(ctx context.Context, path string) ([]byte, error) {
	var waited time.Duration
	for tries, wait := 1, c.firstWait; ; wait *= 2 {
		pause, cause := c.paused()
		if waited += pause; pause > 0 && (cause.Reason == Unavailable || waited > patience) {
			return nil, cause
		}
		if !sleep.For(ctx, pause+c.limiter.Reserve().Delay()) {
			return nil, ctx.Err()
		}
		body, failure := c.api.get(ctx, path, c.timeout, maxDetails)
		switch {
		case failure == nil:
			c.spent.Store(0)
			return body, nil
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case failure.Reason == RateLimited:
			c.pause(max(wait, failure.retryAfter), failure)
		case failure.Reason != Unavailable:
			c.spent.Store(0)
			return nil, failure
		case tries == maxTries || failure.retryAfter > rest:
			if c.spent.Add(1) >= outage || failure.retryAfter > rest {
				c.pause(max(rest, failure.retryAfter), failure)
			}
			return nil, failure
		default:
			tries++
			if !sleep.For(ctx, max(wait, failure.retryAfter)) {
				return nil, ctx.Err()
			}
		}
	}
}

func (c *caller) paused() (time.Duration, *Error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return max(time.Until(c.resume), 0), c.cause
}

func (c *caller) pause(d time.Duration, cause *Error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if resume := time.Now().Add(d); resume.After(c.resume) {
		c.resume, c.cause = resume, cause
	}
}
