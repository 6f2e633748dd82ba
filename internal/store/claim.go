package store

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/sleep"
	"github.com/lanyard-gateway/lanyard/internal/store/postgres"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

const (
	// leaseLane stands for a log in the queue, so that the many leases that a node
	// takes at its start share commits. No environment can have this name.
	leaseLane = "(leases)"
	// lockRecheck is the fallback for a lost notification of a freed lock.
	lockRecheck = 100 * time.Millisecond
)

// claim waits until the lease's names are free in the database, and takes them.
// Afterwards this node shows all that earlier holders wrote to the logs in only.
func (c *cluster) claim(ctx context.Context, lease *Lease, only []string) error {
	lease.token = rand.Int64()
	c.setClaim(lease.token, lease)
	var free <-chan struct{}
	recheck, try := lockRecheck, c.tryLock
	if lease.kind == ownership {
		defer c.setAwaited(lease.names[0], nil)
		wake := make(chan struct{}, 1)
		c.setAwaited(lease.names[0], wake)
		free, recheck, try = wake, time.Hour, c.tryOwn
	}
	for {
		if lease.kind == mutex {
			free = c.lockFreed.wait()
		}
		m, err := c.member(ctx)
		if err != nil {
			return err
		}
		lease.membership = m
		var result postgres.ClaimResult
		if err := try(ctx, postgres.Claim(lease.names, m.id, lease.token, &result), only); err != nil || result.Taken {
			return err
		}
		lease.willWait()
		if lease.membership = nil; !result.Member {
			m.end()
		} else if !sleep.OrWake(ctx, recheck, free) {
			return ctx.Err()
		}
	}
}

// tryLock claims and refreshes in one round trip.
func (c *cluster) tryLock(ctx context.Context, claim []sqldb.Statement, only []string) error {
	plan := c.snapshotPlan(only)
	plan.before = slices.Concat([]sqldb.Statement{sqldb.Exec("BEGIN")}, claim, []sqldb.Statement{sqldb.Exec("COMMIT")}, plan.before)
	return c.store.refresh(ctx, plan)
}

func (c *cluster) tryOwn(ctx context.Context, claim []sqldb.Statement, _ []string) error {
	return c.writeLeases(ctx, claim...)
}

func (c *cluster) writeLeases(ctx context.Context, statements ...sqldb.Statement) error {
	return c.store.UpdateIn(ctx, leaseLane, func(tx *Tx) error {
		tx.write(statements...)
		return nil
	})
}

// release frees a lease. If it cannot, a later heartbeat does.
func (c *cluster) release(lease *Lease) {
	defer c.setClaim(lease.token, nil)
	if lease.membership == nil {
		return
	}
	switch err := c.writeLeases(context.Background(), postgres.Release(lease.names, lease.token)); {
	case err != nil:
	case lease.kind == mutex:
		c.freed(lockFreed)
	default:
		c.freed(nodesChanged)
	}
}

func (c *cluster) setAwaited(name string, wake chan struct{}) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.awaited[name] = wake; wake == nil {
		delete(c.awaited, name)
	}
}

func (c *cluster) setClaim(token int64, lease *Lease) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.claims[token] = lease; lease == nil {
		delete(c.claims, token)
	}
}

// releaseOrphans frees the leases that the database has for this node, and the node
// does not: a release failed, or a claim arrived after its caller had left.
func (c *cluster) releaseOrphans(ctx context.Context, self *membership, leases []postgres.Lease) error {
	var orphans []postgres.Lease
	c.mu.Lock()
	for _, l := range leases {
		if l.Node == self.id && c.claims[l.Token] == nil {
			orphans = append(orphans, l)
		}
	}
	c.mu.Unlock()
	if len(orphans) == 0 {
		return nil
	}
	return c.db.ReleaseAll(ctx, orphans)
}

// balance spreads the work of Own over the nodes that want it. A node takes what is
// free, stops what another has asked for, and asks for some of the busiest node's.
func (c *cluster) balance(ctx context.Context, self *membership, leases []postgres.Lease) error {
	c.mu.Lock()
	load, held, available := map[string]int{}, map[string]bool{}, map[string][]string{}
	for _, l := range leases {
		if !strings.HasPrefix(l.Name, ownership.prefix()) {
			continue
		}
		held[l.Name] = true
		load[cmp.Or(l.WantedBy, l.Node)]++
		switch owned := c.claims[l.Token]; {
		case l.Node == self.id && l.WantedBy != "" && owned != nil:
			owned.stop()
		case l.Node != self.id && l.WantedBy == "" && c.awaited[l.Name] != nil:
			available[l.Node] = append(available[l.Node], l.Name)
		}
	}
	taking := false
	for name, wake := range c.awaited {
		if !held[name] {
			taking = true
			nudge(wake)
		}
	}
	c.mu.Unlock()

	busiest := self.id
	for node := range available {
		if load[node] > load[busiest] {
			busiest = node
		}
	}
	names, share := available[busiest], (load[busiest]-load[self.id])/2
	if taking || share == 0 {
		return nil
	}
	// A fair draw gives this node some of each kind of work.
	rand.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
	if err := c.db.AskFor(ctx, names[:min(share, len(names))], busiest, self.id); err != nil {
		return err
	}
	c.announce(nodesChanged)
	return nil
}
