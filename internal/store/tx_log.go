package store

import (
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// dependency says how much of a log must be unchanged for a transaction to commit.
// It is no more than the transaction needs, so that one node's deliveries can be
// recorded while another appends.
type dependency int

const (
	// onHistory needs the events that this node knows not to have been lost.
	onHistory dependency = iota + 1
	// onRewrites also needs none to have been changed or dropped.
	onRewrites
	// onHead also needs none to have been appended.
	onHead
)

// logUse is what a transaction has read of a log, and done to it.
type logUse struct {
	log *eventLog
	// base is the head that it found, and head is that with its changes.
	base, head logHead
	// checked is the dependency that the database has been asked to check.
	dependency, checked dependency

	changed  bool
	appended []appendedEvent
	repeats  map[keyring.Term]*event.Event
}

type appendedEvent struct {
	event  *event.Event
	idTerm keyring.Term
}

// use makes the transaction depend on an environment's log, whose lock also
// covers the environment's records and deliveries.
func (tx *Tx) use(env string, on dependency) (*logUse, error) {
	log, err := tx.view.log(env)
	if err != nil {
		return nil, err
	}
	use := tx.logs[log]
	if use == nil {
		if !tx.store.queue.reserve(tx.batch, env) && !slices.Contains(tx.unavailable, env) {
			tx.unavailable = append(tx.unavailable, env)
		}
		head := log.currentHead()
		use = &logUse{log: log, base: head, head: head}
		tx.logs[log] = use
	}
	use.dependency = max(use.dependency, on)
	return use, nil
}

// change returns the log of an environment, for the transaction to change.
func (tx *Tx) change(env string) (*logUse, error) {
	use, err := tx.use(env, onHead)
	if err == nil {
		tx.touched, use.changed = true, true
	}
	return use, err
}

// eventsOf returns what to read a log's events and index with, through a position.
// While the transaction has not changed those, its dependency vouches for them.
func (tx *Tx) eventsOf(use *logUse, through int64) sqldb.Runner {
	if use.head.Rewrites == use.base.Rewrites && use.head.segments == use.base.segments && through <= use.base.Last {
		return tx.unlocked()
	}
	return tx.locked()
}

// Head returns how far a log reaches, with this transaction's changes. A log that
// does not exist reads as empty.
func (tx *Tx) Head(env string) Head {
	use, err := tx.use(env, onHead)
	if err != nil {
		return Head{First: 1}
	}
	return use.head.Head
}

// ensureLog starts an environment's log unless it has one.
func (tx *Tx) ensureLog(env string) error {
	if tx.view.logs[env] != nil {
		return nil
	}
	tx.editView().logs[env] = tx.store.newLog(logHead{Head: Head{First: 1}, id: tx.serial(true), env: env})
	use, err := tx.change(env)
	if err == nil {
		use.checked = onHead // It has no row yet. The settings' check covers it.
	}
	return err
}

func (tx *Tx) ensureTrail() error { return tx.ensureLog(Trail) }
