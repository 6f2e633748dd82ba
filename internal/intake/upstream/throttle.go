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

// Deliveries wait for enrichment, so it gives up soon.
const (
	callsPerSecond = 10
	firstRetryWait = 500 * time.Millisecond
	maxTries       = 3
	// maxThrottleWait is how long one call waits in all for an API that asks it to.
	maxThrottleWait = 30 * time.Second
	// A circuit breaker: after breakerThreshold calls in a row have run out of
	// tries, calls fail at once for breakerCooldown, so that a backlog does not
	// wait event by event.
	breakerThreshold = 3
	breakerCooldown  = 10 * time.Second

	maxDetails = event.MaxSize / 4
)

// timing is what tests shorten.
type timing struct{ timeout, firstWait time.Duration }

// throttledAPI paces and repeats the calls made with one key.
type throttledAPI struct {
	timing
	api      api
	maxReply int
	limiter  *rate.Limiter

	// exhausted counts the calls that ran out of tries since the API last answered.
	exhausted atomic.Int64

	mu sync.Mutex
	// Until resume, no call is made: the next waits if the API asked for the
	// pause, and fails if the API is down.
	resume time.Time
	cause  *Error
}

func newThrottledAPI(a api, t timing, maxReply int) *throttledAPI {
	return &throttledAPI{timing: t, api: a, maxReply: maxReply, limiter: rate.NewLimiter(callsPerSecond, 2*callsPerSecond)}
}

func (c *throttledAPI) get(ctx context.Context, path string) ([]byte, error) {
	var waited time.Duration
	for tries, wait := 1, c.firstWait; ; wait *= 2 {
		pause, cause := c.paused()
		if waited += pause; pause > 0 && (cause.Reason == Unavailable || waited > maxThrottleWait) {
			return nil, cause
		}
		if !sleep.For(ctx, pause+c.limiter.Reserve().Delay()) {
			return nil, ctx.Err()
		}
		body, failure := c.api.get(ctx, path, c.timeout, c.maxReply)
		switch {
		case failure == nil:
			c.exhausted.Store(0)
			return body, nil
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case failure.Reason == RateLimited:
			c.pause(max(wait, failure.retryAfter), failure)
		case failure.Reason != Unavailable:
			c.exhausted.Store(0)
			return nil, failure
		case tries == maxTries || failure.retryAfter > breakerCooldown:
			if c.exhausted.Add(1) >= breakerThreshold || failure.retryAfter > breakerCooldown {
				c.pause(max(breakerCooldown, failure.retryAfter), failure)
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

func (c *throttledAPI) paused() (time.Duration, *Error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return max(time.Until(c.resume), 0), c.cause
}

func (c *throttledAPI) pause(d time.Duration, cause *Error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if resume := time.Now().Add(d); resume.After(c.resume) {
		c.resume, c.cause = resume, cause
	}
}
