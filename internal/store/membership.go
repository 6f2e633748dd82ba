package store

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/sleep"
)

// A node that stops beating loses its leases after membershipTTL, at the next
// beat of another node.
const (
	membershipTTL = 6 * time.Second
	beatEvery     = time.Second
	leaveTimeout  = 2 * time.Second
	// stalledAfter is how long a node may take to send one statement while it holds
	// locks. PostgreSQL has no timeout for that.
	stalledAfter = 3 * time.Second
)

// membership is a node's row in the cluster. Its leases hang on that row, so one
// heartbeat renews them all, and they end together. A node whose membership has
// ended joins again under a new id.
type membership struct {
	id    string
	alive context.Context
	end   context.CancelFunc
	// lapse ends the membership on a node that cannot reach the database.
	lapse *time.Timer
}

// member returns the node's membership, and joins the cluster if it has none.
func (c *cluster) member(ctx context.Context) (*membership, error) {
	c.mu.Lock()
	previous := c.current
	c.mu.Unlock()
	if previous != nil && previous.alive.Err() == nil {
		return previous, nil
	}
	if err := c.store.locks.lock(ctx, []string{"join"}); err != nil {
		return nil, err
	}
	defer c.store.locks.unlock([]string{"join"})
	if current := c.current; current != previous {
		return current, nil
	}
	if c.store.closed.Load() {
		return nil, ErrClosed
	}
	if previous != nil {
		if err := c.db.Leave(ctx, previous.id); err != nil {
			return nil, err
		}
	}
	m := &membership{id: rand.Text()}
	asked := time.Now()
	// A row that is added after the node has given up would pass for a running node.
	joining, cancel := context.WithTimeout(context.WithoutCancel(ctx), leaveTimeout)
	defer cancel()
	if err := c.db.Join(joining, m.id, membershipTTL); err != nil {
		return nil, err
	}
	m.alive, m.end = context.WithCancel(context.WithoutCancel(ctx))
	m.lapse = time.AfterFunc(membershipTTL-time.Since(asked), m.end)
	c.announce(nodesChanged | lockFreed)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.current = m
	return m, nil
}

// beat renews the membership. It has a connection of its own, so that no load on
// the store can make the node seem dead.
func (c *cluster) beat(ctx context.Context) {
	for sleep.OrWake(ctx, beatEvery, c.beatDue) {
		inTime, cancel := context.WithTimeout(ctx, membershipTTL/2)
		if err := c.beatOnce(inTime); err != nil && ctx.Err() == nil {
			c.store.setFailing(err)
		}
		cancel()
		sleep.For(ctx, 2*announceEvery) // Notifications about many leases make one beat.
	}
}

func (c *cluster) beatOnce(ctx context.Context) error {
	m, err := c.member(ctx)
	if err != nil {
		return err
	}
	asked := time.Now()
	state, err := c.db.Beat(ctx, m.id, membershipTTL)
	if err != nil {
		return err
	}
	if !state.Member {
		m.end()
		nudge(c.beatDue)
		return nil
	}
	m.lapse.Reset(membershipTTL - time.Since(asked))
	c.hasPeers.Store(state.Nodes > 1)
	if state.Lapsed > 0 || c.store.queue.stalled(beatEvery) {
		if err := c.db.EndStalledWriters(ctx, c.lockKey("settings", ""), stalledAfter); err != nil {
			c.store.cfg.Log.Warn("a transaction of a frozen node could not be ended", "error", err)
		}
	}
	if state.Lapsed > 0 {
		if err := c.db.ExpelLapsed(ctx, membershipTTL); err != nil {
			return err
		}
		c.freed(nodesChanged | lockFreed)
	}
	return errors.Join(c.releaseOrphans(ctx, m, state.Leases), c.balance(ctx, m, state.Leases))
}

// freed tells all nodes, this one too, of leases that can be taken.
func (c *cluster) freed(n notification) {
	c.hear(n)
	c.announce(n)
}

// leave lets the other nodes take over at once.
func (c *cluster) leave() {
	ctx, cancel := context.WithTimeout(context.Background(), leaveTimeout)
	defer cancel()
	c.mu.Lock()
	m := c.current
	c.mu.Unlock()
	if m == nil {
		return
	}
	m.lapse.Stop()
	m.end()
	if err := c.db.Leave(ctx, m.id); err != nil {
		c.store.cfg.Log.Warn("this node could not hand its work over; the others take it when its leases lapse", "error", err)
	}
	c.notify(ctx, logsChanged|lockFreed|nodesChanged)
}
