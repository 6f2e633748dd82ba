package store

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/lanyard-gateway/lanyard/internal/store/termindex"
)

// eventLog is what a node holds in memory of one environment's events.
type eventLog struct {
	id      int64
	env     string
	store   *Store
	changed signal
	// foreign is when another node was last seen to append, and contended when it
	// last came before a commit of this one.
	foreign, contended moment
	cursors            atomic.Pointer[syncedCursors]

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

// advance moves the log to a committed head, unless it has got further. The events
// are those that this node has just appended, and unchanged tells that their
// transaction rewrote nothing.
func (l *eventLog) advance(head logHead, appended []appendedEvent, unchanged bool) {
	// Every refresh reads every head, so a very large request must not keep the lock.
	for some := range slices.Chunk(appended, 256) {
		l.mu.Lock()
		for _, a := range some {
			l.index.Add(a.event.Seq, a.event.Terms, a.idTerm, a.event.Repeat)
			if unchanged && head.Rewrites == l.head.Rewrites {
				l.recent.add(a.event)
			}
		}
		l.mu.Unlock()
	}
	l.mu.Lock()
	moved := false
	if head.changes() >= l.head.changes() {
		if head.Rewrites != l.head.Rewrites {
			l.recent = recentEvents{}
		}
		l.index.SetStored(head.segments)
		l.head, moved = head, head.Head != l.head.Head
	}
	l.mu.Unlock()
	if moved {
		l.changed.fire()
	}
}
