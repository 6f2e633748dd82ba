package console

import (
	"net/http"
	"net/netip"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/time/rate"

	"github.com/lanyard-gateway/lanyard/internal/problem"
)

const (
	failureBurst    = 10
	failureInterval = 30 * time.Second
	throttledHosts  = 10_000
)

var errThrottled = problem.New(http.StatusTooManyRequests, "too many sign-ins from your address have failed; wait a minute and try again")

// throttle limits the failed sign-ins of each address on this node. It
// remembers only recent addresses, so that a flood cannot exhaust memory.
type throttle struct {
	mu    sync.Mutex
	hosts *simplelru.LRU[netip.Addr, *rate.Limiter]
}

func newThrottle() (*throttle, error) {
	hosts, err := simplelru.NewLRU[netip.Addr, *rate.Limiter](throttledHosts, nil)
	return &throttle{hosts: hosts}, err
}

// try runs a sign-in unless the address has failed too often. The attempt is
// paid for first and refunded on success, so parallel guesses gain nothing.
func (t *throttle) try(from netip.Addr, now time.Time, signIn func() error) error {
	ticket := t.limiter(from).ReserveN(now, 1)
	if ticket.DelayFrom(now) > 0 {
		ticket.CancelAt(now)
		return errThrottled
	}
	err := signIn()
	if _, refused := problem.From(err); !refused {
		ticket.CancelAt(now)
	}
	return err
}

func (t *throttle) limiter(from netip.Addr) *rate.Limiter {
	if from.Is6() {
		// One subscriber holds a whole /64.
		from = netip.PrefixFrom(from, 64).Masked().Addr()
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	limiter, ok := t.hosts.Get(from)
	if !ok {
		limiter = rate.NewLimiter(rate.Every(failureInterval), failureBurst)
		t.hosts.Add(from, limiter)
	}
	return limiter
}
