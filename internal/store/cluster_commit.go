package store

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/store/postgres"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// A cluster's transactions are optimistic. The first attempt runs on what the node
// has in memory, and sends its locks, its checks and its writes in one round trip,
// so no lock waits on the node. If a check fails, the next attempt takes the locks
// first and catches up under them, so it cannot starve.
//
// Every transaction locks the settings, shared unless it changes them, and then its
// logs in the order of their keys.

const (
	// firstIdleLimit is how long a node may hold locks between two round trips,
	// and so how long a frozen one can hold up a log. It grows tenfold for the next
	// attempt at a transaction that was too slow, up to lastIdleLimit.
	firstIdleLimit = 300 * time.Millisecond
	lastIdleLimit  = 100 * firstIdleLimit
	// contendedFor is how long after a conflict a log's events are appended with
	// the lock first, which costs two round trips where a conflict costs three.
	contendedFor = 500 * time.Millisecond
	// serialBlock is how many serials a node reserves at once.
	serialBlock = 4096
)

var errTooSlow = errors.New("the transaction held its locks for too long")

// checks is what a transaction in a cluster has locked, and has yet to check.
type checks struct {
	settingsLock    postgres.LockMode
	settingsChecked bool
	lockedLogs      []string
	// unchecked are the records that were read since the last checks were sent.
	unchecked []recordRead
	fences    []*Lease

	idleLimit time.Duration
	lastTrip  time.Time
	// inDoubt tells that the commit was sent.
	inDoubt bool
}

type recordRead struct {
	recordKey
	sealed []byte
}

func (c *cluster) begin(tx *Tx, before attempts) error {
	tx.idleLimit = firstIdleLimit
	if tx.batch.size > maxBatchBytes {
		tx.idleLimit *= 10
	}
	mode := postgres.Shared
	if last := before.last; last != nil {
		if tx.idleLimit = last.idleLimit; last.view != last.base {
			mode = postgres.Exclusive
		}
	} else if log := c.store.view.Load().logs[tx.batch.logs[0]]; log == nil || tx.batch.size == 0 || !log.contended.within(contendedFor) {
		return nil
	}
	locks := slices.Concat(c.open(tx), c.locks(tx, mode))
	return c.store.refresh(tx.ctx, refreshPlan{from: tx.unlocked(), before: locks, only: tx.batch.logs})
}

func (c *cluster) open(tx *Tx) []sqldb.Statement {
	if tx.open {
		return nil
	}
	tx.open = true
	return postgres.Begin(tx.idleLimit)
}

// locks takes those of the transaction's locks that it does not hold yet.
func (c *cluster) locks(tx *Tx, settings postgres.LockMode) (locks []sqldb.Statement) {
	if settings > tx.settingsLock {
		tx.settingsLock, locks = settings, append(locks, postgres.Lock(settings, c.lockKey("settings", "")))
	}
	var keys []int64
	for _, env := range tx.batch.logs[len(tx.lockedLogs):] {
		keys = append(keys, c.lockKey("log", env))
	}
	if tx.lockedLogs = tx.batch.logs; len(keys) > 0 {
		locks = append(locks, postgres.Lock(postgres.Exclusive, keys...))
	}
	return locks
}

// lockKey is keyed because locks belong to the database, which stores may share.
func (c *cluster) lockKey(kind, name string) int64 {
	term := c.store.keys.TermOf("lock", kind, []byte(name))
	return int64(binary.BigEndian.Uint64(term[:]))
}

func (c *cluster) enclose(tx *Tx, statements []sqldb.Statement, as step) ([]sqldb.Statement, error) {
	// The server is about to end it, and a commit would then leave its fate unknown.
	if tx.open && time.Since(tx.lastTrip) > tx.idleLimit*4/5 {
		return nil, errTooSlow
	}
	var all []sqldb.Statement
	if as == reading {
		all = c.open(tx)
	}
	mode := postgres.Shared
	if tx.view != tx.base && as != validating {
		mode = postgres.Exclusive
	}
	all = slices.Concat(all, c.locks(tx, mode), tx.expectations(), statements)
	if as == reading {
		return all, nil
	}
	// Fences come last, so that a node never holds a lease's row while it is frozen.
	for _, lease := range tx.fences {
		all = append(all, postgres.ExpectLease(lease.names, lease.token))
	}
	if tx.inDoubt = as == committing && tx.err == nil; tx.inDoubt && tx.open {
		all = append(all, sqldb.Exec("COMMIT"))
	}
	return all, nil
}

// expectations check what the transaction has read since it last sent any.
func (tx *Tx) expectations() (all []sqldb.Statement) {
	if !tx.settingsChecked {
		tx.settingsChecked, all = true, append(all, postgres.ExpectSettings(tx.base.stamp))
	}
	for _, use := range tx.logs {
		if use.dependency <= use.checked {
			continue
		}
		base := use.base
		if use.checked = use.dependency; use.dependency == onHead {
			all = append(all, postgres.ExpectHead(base.id, base.Last, base.Rewrites, base.segments, base.link[:]))
		} else {
			all = append(all, postgres.ExpectHistory(base.id, base.Last, base.link[:], use.dependency == onRewrites, base.Rewrites))
		}
	}
	for _, record := range tx.unchecked {
		all = append(all, postgres.ExpectRecord(record.env, record.kind, record.key, record.sealed))
	}
	tx.unchecked = nil
	return all
}

func (c *cluster) committed(tx *Tx) {
	changed := tx.view != tx.base
	for _, use := range tx.logs {
		changed = changed || use.changed
	}
	if changed {
		c.announce(logsChanged)
	}
}

func (c *cluster) failed(tx *Tx, cause error, _ attempts) bool {
	if conflict, ok := errors.AsType[*postgres.ConflictError](cause); ok {
		for _, lease := range tx.fences {
			if conflict.What == postgres.LeaseConflict(lease.token) && !lease.released.Load() {
				lease.membership.end() // The node has been expelled.
			}
		}
		for log := range tx.logs {
			if conflict.What == postgres.HeadConflict {
				log.contended.set(time.Now())
			}
		}
		return true
	}
	if tx.open {
		tx.idleLimit = min(10*tx.idleLimit, lastIdleLimit)
	}
	return errors.Is(cause, errTooSlow) || errors.Is(cause, sqldb.ErrNotRun) || errors.Is(cause, sqldb.ErrBroken) && !tx.inDoubt
}

// serials is a block of serials that a node has reserved.
type serials struct {
	mu        sync.Mutex
	last, end int64
	// epoch is the database's when the block was reserved. A failover may lose that.
	epoch int64
}

func (c *cluster) serial(tx *Tx, ordered bool) (int64, error) {
	if ordered {
		return c.db.ReserveSerials(tx.ctx, 1)
	}
	block := &c.serials
	block.mu.Lock()
	defer block.mu.Unlock()
	if epoch := c.db.Epoch(); block.last == block.end || block.epoch != epoch {
		end, err := c.db.ReserveSerials(tx.ctx, serialBlock)
		if err != nil {
			return 0, err
		}
		block.last, block.end, block.epoch = end-serialBlock, end, epoch
	}
	block.last++
	return block.last, nil
}

// checkRoom leaves the disk to the server and its operator.
func (*cluster) checkRoom(context.Context) error { return nil }
