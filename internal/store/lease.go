package store

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/sleep"
)

// Lease is the right to do something that only one in the cluster may do.
type Lease struct {
	store *Store
	kind  leaseKind
	names []string
	// log is set if the lease is for the work on one environment.
	log      *eventLog
	released atomic.Bool
	// stop ends the work of Own, so that another node can take it over.
	stop context.CancelFunc
	// beforeWait may be nil; see LockInFunc.
	beforeWait func()

	// These are zero on SQLite, where this process is the only node.
	membership *membership
	token      int64
}

// logKey marks the contexts of EachEnvironment.
type logKey struct{}

// leaseKind tells long-lived work, which is spread over the nodes, from short locks.
type leaseKind string

const (
	ownership leaseKind = "own"
	mutex     leaseKind = "lock"
)

func (k leaseKind) prefix() string { return string(k) + " " }

// Own runs work whenever this node holds the named lease, until ctx ends. The
// context that work gets ends when the lease is lost, or is wanted by a node that
// has less to do. If work returns, it is run again a second later, on whichever
// node gets the lease.
func (s *Store) Own(ctx context.Context, name string, work func(context.Context, *Lease) error) {
	for {
		err := s.hold(ctx, name, work)
		if ctx.Err() != nil || errors.Is(err, ErrClosed) {
			return
		}
		if err != nil && !errors.Is(err, context.Canceled) && !errors.Is(err, ErrNoEnvironment) {
			s.cfg.Log.Error("background work stopped and will start again", "work", name, "error", err)
		}
		sleep.For(ctx, time.Second)
	}
}

func (s *Store) hold(ctx context.Context, name string, work func(context.Context, *Lease) error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	lease, err := s.acquire(ctx, &Lease{kind: ownership, names: []string{name}, stop: cancel}, nil)
	if err != nil {
		return err
	}
	defer lease.Release()
	if lease.membership != nil {
		defer context.AfterFunc(lease.membership.alive, cancel)()
	}
	// The work goes on from where its last owner left the store.
	if err := s.Sync(ctx); err != nil {
		return err
	}
	return work(ctx, lease)
}

// Lock waits until nobody in the cluster holds any of the terms, and takes them.
// Zero terms are ignored. Afterwards Head shows all that earlier holders wrote.
func (s *Store) Lock(ctx context.Context, terms ...keyring.Term) (*Lease, error) {
	return s.acquire(ctx, newMutex(terms), nil)
}

// LockIn is Lock, but afterwards shows only what SyncIn does.
func (s *Store) LockIn(ctx context.Context, env string, terms ...keyring.Term) (*Lease, error) {
	return s.LockInFunc(ctx, env, nil, terms...)
}

// LockInFunc is LockIn, and calls beforeWait whenever it finds a term held, so
// that the caller can give up what it should not keep while it waits.
func (s *Store) LockInFunc(ctx context.Context, env string, beforeWait func(), terms ...keyring.Term) (*Lease, error) {
	lease := newMutex(terms)
	lease.beforeWait = beforeWait
	return s.acquire(ctx, lease, []string{Trail, env})
}

func newMutex(terms []keyring.Term) *Lease {
	names := []string{}
	for _, term := range terms {
		if !term.IsZero() {
			names = append(names, term.Hex())
		}
	}
	slices.Sort(names)
	return &Lease{kind: mutex, names: slices.Compact(names)}
}

func (s *Store) acquire(ctx context.Context, lease *Lease, only []string) (*Lease, error) {
	for i, name := range lease.names {
		lease.names[i] = lease.kind.prefix() + name
	}
	if busy := s.locks.try(lease.names); busy != nil {
		lease.willWait()
		if err := s.locks.lock(ctx, lease.names); err != nil {
			return nil, err
		}
	}
	lease.store = s
	lease.log, _ = ctx.Value(logKey{}).(*eventLog)
	if s.Shared() {
		if err := s.cluster.claim(ctx, lease, only); err != nil {
			lease.Release() // The claim may have been committed all the same.
			return nil, err
		}
	}
	return lease, nil
}

func (l *Lease) willWait() {
	if l.beforeWait != nil {
		l.beforeWait()
	}
}

// Release gives the lease up. It does not wait, and may be called more than once.
func (l *Lease) Release() {
	if l.released.Swap(true) {
		return
	}
	if !l.store.Shared() {
		l.store.locks.unlock(l.names)
		return
	}
	go func() {
		defer l.store.locks.unlock(l.names)
		l.store.cluster.release(l)
	}()
}

// Fence fails with ErrLeaseLost or ErrNoEnvironment unless the lease holds when the
// transaction commits. If only the commit finds it lost, work runs again.
func (tx *Tx) Fence(lease *Lease) error {
	if lease.released.Load() || lease.membership != nil && lease.membership.alive.Err() != nil {
		return ErrLeaseLost
	}
	if log := lease.log; log != nil && tx.view.logs[log.env] != log {
		return ErrNoEnvironment
	}
	if !slices.Contains(tx.fences, lease) {
		tx.fences = append(tx.fences, lease)
	}
	return nil
}

// UpdateFenced is UpdateIn for work that must commit only while a lease holds.
func (s *Store) UpdateFenced(ctx context.Context, lease *Lease, env string, work func(*Tx) error) error {
	return s.UpdateIn(ctx, env, func(tx *Tx) error {
		if err := tx.Fence(lease); err != nil {
			return err
		}
		return work(tx)
	})
}

// localLocks orders those in this process who want the same names.
type localLocks struct {
	mu sync.Mutex
	// held has a channel for each name, which is closed when it is unlocked.
	held map[string]chan struct{}
}

// lock takes all the names at once, so that two callers cannot deadlock.
func (l *localLocks) lock(ctx context.Context, names []string) error {
	for {
		busy := l.try(names)
		if busy == nil {
			return nil
		}
		select {
		case <-busy:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (l *localLocks) try(names []string) (busy <-chan struct{}) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, name := range names {
		if freed := l.held[name]; freed != nil {
			return freed
		}
	}
	if l.held == nil {
		l.held = map[string]chan struct{}{}
	}
	for _, name := range names {
		l.held[name] = make(chan struct{})
	}
	return nil
}

func (l *localLocks) unlock(names []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, name := range names {
		close(l.held[name])
		delete(l.held, name)
	}
}
