package store

import (
	"bytes"
	"context"
	"sync"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
	"github.com/lanyard-gateway/lanyard/internal/store/termindex"
)

// eventLog is what a node holds in memory of one environment's events.
type eventLog struct {
	id      int64
	env     string
	store   *Store
	changed signal

	mu     sync.RWMutex
	head   logHead
	recent recentEvents
	index  *termindex.Index
	// The segments before firstFresh are older than the RepeatWindow.
	firstFresh int64
}

func (s *Store) newLog(head logHead) *eventLog {
	return &eventLog{id: head.id, env: head.env, store: s, head: head, index: termindex.New(s.cfg.segmentSize)}
}

// Head returns how far an environment's log reaches, as this node knows it.
func (s *Store) Head(env string) Head {
	log, err := s.view.Load().log(env)
	if err != nil {
		return Head{First: 1}
	}
	return log.currentHead().Head
}

// Appended returns a channel that is closed when Head next changes. Take it
// before reading, so that no change is missed.
func (s *Store) Appended(env string) <-chan struct{} {
	log, err := s.view.Load().log(env)
	if err != nil {
		return s.SettingsChanged()
	}
	return log.changed.wait()
}

func (l *eventLog) currentHead() logHead {
	l.mu.RLock()
	defer l.mu.RUnlock()
	return l.head
}

// advance moves the log to a committed head. The events are those that this
// node has just appended.
func (l *eventLog) advance(head logHead, appended []appendedEvent) {
	l.mu.Lock()
	moved := head.Head != l.head.Head
	for _, a := range appended {
		l.index.Add(a.event.Seq, a.event.Terms, a.idTerm, a.event.Repeat)
		l.recent.add(a.event)
	}
	if head.Rewrites != l.head.Rewrites {
		l.recent = recentEvents{}
	}
	l.index.SetStored(head.segments)
	l.head = head
	l.mu.Unlock()
	if moved {
		l.changed.fire()
	}
}

// continuedBy reports whether the stored log is the one in memory, or goes on
// from it. After a failover that lost commits, it may not be.
func (l *eventLog) continuedBy(ctx context.Context, from sqldb.Runner, stored logHead) (bool, error) {
	known := l.currentHead()
	switch {
	case stored.Last < known.Last, stored.Rewrites < known.Rewrites, stored.segments < known.segments:
		return false, nil
	case stored.Last == known.Last:
		return stored.link == known.link, nil
	case known.Last < stored.First:
		return known.Last < stored.First-1 || stored.anchor == known.link, nil
	}
	var link []byte
	_, err := sqldb.Query(ctx, from, "SELECT link FROM events WHERE log = ? AND seq = ?", l.id, known.Last).One(&link)
	return bytes.Equal(link, known.link[:]), err
}

// catchUp indexes the events that were stored before this node started, or by
// other nodes.
func (l *eventLog) catchUp(ctx context.Context, from sqldb.Runner, head logHead) error {
	l.mu.Lock()
	l.index.SetStored(head.segments)
	after := l.index.Through()
	l.mu.Unlock()
	if after >= head.Last {
		return nil
	}
	return eachIndexed(ctx, from, l.store.keys, l.id, after, head.Last, func(seq int64, terms []keyring.Term) {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.index.Add(seq, terms)
	})
}

// logChange is what a transaction has done to a log.
type logChange struct {
	log      *eventLog
	head     logHead
	appended []appendedEvent
	repeats  map[keyring.Term]*event.Event
}

type appendedEvent struct {
	event  *event.Event
	idTerm keyring.Term
}

// change returns the log of an environment, for the transaction to change.
func (tx *Tx) change(env string) (*logChange, error) {
	log, err := tx.view.log(env)
	if err != nil {
		return nil, err
	}
	tx.touched = true
	change := tx.changes[log]
	if change == nil {
		change = &logChange{log: log, head: log.currentHead(), repeats: map[keyring.Term]*event.Event{}}
		tx.changes[log] = change
	}
	return change, nil
}

func (tx *Tx) head(env string) (logHead, error) {
	log, err := tx.view.log(env)
	if err != nil {
		return logHead{Head: Head{First: 1}}, err
	}
	if change := tx.changes[log]; change != nil {
		return change.head, nil
	}
	return log.currentHead(), nil
}

// Head returns how far a log reaches, with this transaction's changes.
func (tx *Tx) Head(env string) Head {
	head, _ := tx.head(env) // A log that does not exist reads as empty.
	return head.Head
}

// ensureLog starts an environment's log unless it has one.
func (tx *Tx) ensureLog(env string) error {
	if tx.view.logs[env] != nil {
		return nil
	}
	tx.editView().logs[env] = tx.store.newLog(logHead{Head: Head{First: 1}, id: tx.nextSerial(), env: env})
	_, err := tx.change(env)
	return err
}

func (tx *Tx) ensureTrail() error { return tx.ensureLog(Trail) }
