package store

import (
	"context"
	"crypto/rand"
	"errors"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/sleep"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// A node that stops beating loses its leases after membershipTTL, at the next
// beat of another node.
const (
	membershipTTL = 6 * time.Second
	beatEvery     = time.Second
	leaveTimeout  = 2 * time.Second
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

func (m *membership) check(tx *Tx) error {
	var expires int64
	found, err := tx.query("SELECT expires FROM nodes WHERE id = ?", m.id).One(&expires)
	if err == nil && !found {
		m.end()
		return ErrLeaseLost
	}
	return err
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
	m := &membership{id: rand.Text()}
	asked := time.Now()
	err := c.store.Update(ctx, func(tx *Tx) error {
		if previous != nil {
			if err := c.expel(tx, "id = ?", previous.id); err != nil {
				return err
			}
		}
		return tx.exec("INSERT INTO nodes (id, expires) VALUES (?, ?)", m.id, micros(tx.now.Add(membershipTTL)))
	})
	if err != nil {
		return nil, err
	}
	m.alive, m.end = context.WithCancel(context.WithoutCancel(ctx))
	m.lapse = time.AfterFunc(membershipTTL-time.Since(asked), m.end)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.current = m
	return m, nil
}

// expel ends the memberships that a condition selects, and frees their leases.
func (c *cluster) expel(tx *Tx, condition string, arg any) error {
	tx.touched = true
	gone, err := tx.query("DELETE FROM nodes WHERE "+condition+" RETURNING expires", arg).Int64s()
	if err != nil || len(gone) == 0 {
		return err
	}
	return errors.Join(c.announceFreed(tx, ownership), c.announceFreed(tx, mutex))
}

func (c *cluster) beat(ctx context.Context) {
	for sleep.For(ctx, beatEvery) {
		m, err := c.member(ctx)
		if err != nil {
			continue // Polling reports a database that cannot be reached.
		}
		asked := time.Now()
		err = c.store.Update(ctx, func(tx *Tx) error {
			if err := m.check(tx); err != nil {
				return err
			}
			if err := tx.exec("UPDATE nodes SET expires = ? WHERE id = ?", micros(tx.now.Add(membershipTTL)), m.id); err != nil {
				return err
			}
			return c.expel(tx, "expires < ?", micros(tx.now))
		})
		if err == nil {
			m.lapse.Reset(membershipTTL - time.Since(asked))
		}
	}
}

// leave lets the other nodes take over at once.
func (c *cluster) leave() {
	c.mu.Lock()
	m := c.current
	c.mu.Unlock()
	if m == nil {
		return
	}
	m.lapse.Stop()
	m.end()
	ctx, cancel := context.WithTimeout(context.Background(), leaveTimeout)
	defer cancel()
	if err := c.store.Update(ctx, func(tx *Tx) error { return c.expel(tx, "id = ?", m.id) }); err != nil {
		c.store.cfg.Log.Warn("this node could not hand its work over; the others take it when its leases lapse", "error", err)
	}
}

var (
	errHeld      = errors.New("another node holds the lease")
	insertLeases = sqldb.NewInsertion("leases", "name, node", "")
)

// claim waits until the lease's names are free in the database, and takes them.
func (c *cluster) claim(ctx context.Context, lease *Lease) error {
	recheck := 3 * time.Second // in case a notification is lost
	if lease.kind == mutex {
		recheck = 100 * time.Millisecond
	}
	for {
		freed := c.freed[lease.kind].wait()
		m, err := c.member(ctx)
		if err != nil {
			return err
		}
		lease.membership = m
		switch err := c.store.Update(ctx, lease.take); {
		case errors.Is(err, errHeld):
			lease.membership = nil
			if !sleep.OrWake(ctx, recheck, freed) {
				return ctx.Err()
			}
		case !errors.Is(err, ErrLeaseLost):
			return err
		}
	}
}

func (l *Lease) take(tx *Tx) error {
	if err := l.membership.check(tx); err != nil {
		return err
	}
	var holder string
	held, err := tx.query("SELECT node FROM leases WHERE name IN (?*) LIMIT 1", l.names).One(&holder)
	if err != nil {
		return err
	}
	if held {
		return errHeld
	}
	var values []any
	for _, name := range l.names {
		values = append(values, name, l.membership.id)
	}
	return tx.insert(insertLeases, values)
}

// release frees a lease. If it cannot, it ends the membership, since the lease
// would otherwise stay taken for as long as the node runs.
func (c *cluster) release(lease *Lease) {
	err := c.store.Update(context.Background(), func(tx *Tx) error {
		if err := tx.exec("DELETE FROM leases WHERE name IN (?*) AND node = ?", lease.names, lease.membership.id); err != nil {
			return err
		}
		return c.announceFreed(tx, lease.kind)
	})
	if err != nil {
		lease.membership.end()
	}
}
