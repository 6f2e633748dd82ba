package store

import (
	"sync"
	"sync/atomic"
	"time"
)

// signal wakes everyone who waits for the next change. The zero value is ready.
type signal struct {
	mu   sync.Mutex
	next chan struct{}
}

// wait returns a channel that the next fire closes.
func (s *signal) wait() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.next == nil {
		s.next = make(chan struct{})
	}
	return s.next
}

func (s *signal) fire() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.next != nil {
		close(s.next)
		s.next = nil
	}
}

// nudge leaves one wake-up in a channel with room for one.
func nudge(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}

// moment is the latest of the times that it was set to. It is safe for concurrent use.
type moment struct{ at atomic.Pointer[time.Time] }

func (m *moment) set(t time.Time) {
	for old := m.at.Load(); (old == nil || old.Before(t)) && !m.at.CompareAndSwap(old, &t); {
		old = m.at.Load()
	}
}

func (m *moment) get() time.Time {
	if at := m.at.Load(); at != nil {
		return *at
	}
	return time.Time{}
}

func (m *moment) within(d time.Duration) bool { return time.Since(m.get()) < d }
