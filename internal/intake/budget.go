package intake

import (
	"cmp"
	"sync"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
	defaultBudget = 64 << 20
	// draftCost is about what an event holds beyond its body.
	draftCost = 512
)

// A budget bounds the memory of requests in progress. It never makes anyone
// wait: a sender that is told at once can back off, and a queue would only grow.
//
// It has bulkheads between environments. Each may hold its share whatever the
// others hold, and may have one request of any size in progress, so that a
// neighbour's flood cannot make its retries endless.
type budget struct {
	limit, share int64
	// Past the limit, a request of up to tiny bytes is still read, and one of up to
	// small bytes while the reserve lasts.
	tiny, small, reserve int64

	mu   sync.Mutex
	used int64
	// byEnv has an entry only while it holds something.
	byEnv map[string]int64
}

// overdraft is how many times the limit all environments' lone requests may hold.
const overdraft = 4

// newVerifiedBudget is for senders that have proved who they are. Its reserve is
// for recovery questions, which on /hooks only their bodies tell from events. One
// of the usual size costs less than its connection does.
func newVerifiedBudget(limit int64) *budget {
	limit = cmp.Or(limit, defaultBudget)
	return &budget{limit: limit, share: limit / 16, tiny: 4 << 10, small: 64 << 10, reserve: 16 << 20, byEnv: map[string]int64{}}
}

// newUnverifiedBudget is for bodies whose signature is yet to be checked, which
// anyone can send, and can stall. So an event of ordinary size needs none of it:
// it costs no more than a request's headers may. The reserve keeps stalled batches
// from crowding out the larger of single events.
func newUnverifiedBudget(limit int64) *budget {
	limit = cmp.Or(limit, defaultBudget) / 4
	return &budget{limit: limit, tiny: 64 << 10, small: 2 * event.MaxSize, reserve: 2 * limit, byEnv: map[string]int64{}}
}

// claim is one request's part of a budget.
type claim struct {
	budget *budget
	env    string
	held   int64
	// onReserve means that the request fits only because it is small.
	onReserve bool
}

// take claims n more bytes, or fails with store.ErrBusy.
func (c *claim) take(n int) error {
	b := c.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	held, envUsed, used := c.held+int64(n), b.byEnv[c.env]+int64(n), b.used+int64(n)
	switch {
	case used <= b.limit, envUsed <= b.share:
	case used == held, envUsed == held && used <= overdraft*b.limit:
	case held <= b.tiny, held <= b.small && used <= b.limit+b.reserve:
		c.onReserve = true
	default:
		return store.ErrBusy
	}
	c.held, b.byEnv[c.env], b.used = held, envUsed, used
	return nil
}

// takeEvent claims the room for an event, which the reserve is not for.
func (c *claim) takeEvent(n int) error {
	if err := c.take(n); err != nil || c.onReserve {
		return store.ErrBusy
	}
	return nil
}

// moveTo charges what the claim holds to another budget.
func (c *claim) moveTo(other *budget) error {
	if c.budget == other {
		return nil
	}
	held := c.held
	c.release()
	*c = claim{budget: other, env: c.env}
	return c.take(int(held))
}

func (c *claim) release() {
	if c.held == 0 {
		return
	}
	b := c.budget
	b.mu.Lock()
	defer b.mu.Unlock()
	b.used -= c.held
	if b.byEnv[c.env] -= c.held; b.byEnv[c.env] == 0 {
		delete(b.byEnv, c.env)
	}
	c.held = 0
}
