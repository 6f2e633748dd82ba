package intake

import (
	"cmp"
	"sync/atomic"

	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
	defaultBudget = 64 << 20

	// A request may draw on the reserve once the budget is spent, as long as it
	// is small enough to be a recovery question. On /hooks nothing but its body
	// tells a question from an event.
	reserve      = 16 << 20
	smallRequest = 64 << 10
	// A question of the usual size is always read, since it costs less than its
	// connection does. So not even senders that stall can crowd it out.
	tinyRequest = 4 << 10

	// draftCost is about what an event holds beyond its body.
	draftCost = 512

	// maxQuestions is the number that one node decides at a time.
	maxQuestions = 1000
)

// budget bounds the memory of requests in progress. It never makes anyone wait:
// a sender that is told at once can back off, and a queue would only grow.
type budget struct {
	limit int64
	used  atomic.Int64
	// questions counts those that are being decided.
	questions atomic.Int64
}

func newBudget(limit int64) *budget {
	return &budget{limit: cmp.Or(limit, defaultBudget)}
}

// claim is one request's share of the budget.
type claim struct {
	budget *budget
	held   int64
	// onReserve means that only a recovery question may go on.
	onReserve bool
}

// take claims n more bytes, or fails with store.ErrBusy.
func (c *claim) take(n int) error {
	used := c.budget.used.Add(int64(n))
	c.held += int64(n)
	switch {
	case used <= c.budget.limit, used == c.held:
		// A request that is alone always fits, or its retries would never end.
		return nil
	case c.held <= tinyRequest, c.held <= smallRequest && used <= c.budget.limit+reserve:
		c.onReserve = true
		return nil
	default:
		return store.ErrBusy
	}
}

// takeDraft claims the room for an event, which the reserve is not for.
func (c *claim) takeDraft() error {
	if err := c.take(draftCost); err != nil || c.onReserve {
		return store.ErrBusy
	}
	return nil
}

func (c *claim) release() {
	c.budget.used.Add(-c.held)
	c.held = 0
}
