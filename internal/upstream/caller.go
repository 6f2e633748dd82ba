package upstream

import (
	"context"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/lanyard-gateway/lanyard/internal/event"
)

// Deliveries wait for enrichment, so its patience is short.
const (
	callsPerSecond = 10
	callTimeout    = 3 * time.Second
	maxTries       = 3
	firstWait      = 500 * time.Millisecond
	// patience is how long one call waits in all for an API that asks it to.
	patience = 30 * time.Second
	// rest is how long calls fail at once after one has spent its tries, so that
	// an outage delays one event rather than each of a backlog.
	rest = 10 * time.Second

	maxDetails = event.MaxSize / 4
)

// caller paces and repeats the calls made with one key.
type caller struct {
	api     api
	limiter *rate.Limiter

	mu sync.Mutex
	// Until resume, no call is made: the next waits if the API asked for the
	// pause, and fails if the API is down.
	resume time.Time
	cause  *Error
}

func newCaller(a api) *caller {
	return &caller{api: a, limiter: rate.NewLimiter(callsPerSecond, 2*callsPerSecond)}
}

func (c *caller) get(ctx context.Context, path string) ([]byte, error) {
	var waited time.Duration
	for tries, wait := 1, firstWait; ; wait *= 2 {
		pause, cause := c.paused()
		if waited += pause; pause > 0 && (cause.Reason == Unavailable || waited > patience) {
			return nil, cause
		}
		if err := sleep(ctx, pause+c.limiter.Reserve().Delay()); err != nil {
			return nil, err
		}
		body, failure := c.api.get(ctx, path, callTimeout, maxDetails)
		switch {
		case failure == nil:
			return body, nil
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case failure.Reason == RateLimited:
			c.pause(max(wait, failure.retryAfter), failure)
		case failure.Reason != Unavailable:
			return nil, failure
		case tries == maxTries || failure.retryAfter > rest:
			c.pause(max(rest, failure.retryAfter), failure)
			return nil, failure
		default:
			tries++
			if err := sleep(ctx, max(wait, failure.retryAfter)); err != nil {
				return nil, err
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
