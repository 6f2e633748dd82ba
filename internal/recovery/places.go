package recovery

import (
	"context"
	"errors"
	"sync"

	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
	// maxPlaces bounds the questions that a node decides at a time. An
	// environment may hold only as many as are left free, so one alone gets half.
	maxPlaces = 2000
	// ownPlaces are an environment's whatever the others hold.
	ownPlaces = 32
	// maxAbandoned bounds the questions of an environment that are decided for a
	// caller who has left.
	maxAbandoned = 50
	// maxReaders bounds the questions of an environment that read the store at a
	// time. Its connections are given out in the order of asking, so without a
	// bound one environment's burst would stand before every other's question.
	maxReaders = 16
)

var errAbandoned = errors.New("the caller left before the question was decided")

// places is a node's admission control for questions. It has bulkheads between
// environments, so that a hung webhook stops no recovery elsewhere. The zero value
// is ready.
type places struct {
	mu    sync.Mutex
	taken int
	envs  map[string]*envPlaces
}

type envPlaces struct {
	taken, abandoned int
	readers          chan struct{}
}

// readSlot is one question's share of its environment's maxReaders. A question
// leaves it before it waits for a lock or a webhook. It is for one goroutine.
type readSlot struct {
	readers chan struct{}
	held    bool
}

// slot returns a readSlot, not yet entered, for a question that has a place.
func (p *places) slot(env string) *readSlot {
	p.mu.Lock()
	defer p.mu.Unlock()
	return &readSlot{readers: p.envs[env].readers}
}

// enter waits for the slot, unless it is held already.
func (s *readSlot) enter(ctx context.Context) error {
	if s.held {
		return nil
	}
	select {
	case s.readers <- struct{}{}:
		s.held = true
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (s *readSlot) leave() {
	if s.held {
		s.held = false
		<-s.readers
	}
}

// take gives a question a place until release is called, or fails with
// store.ErrBusy.
//
// When caller ends, the place is free at once. A repeatable question then goes on
// in the background, as far as there is room, since its caller may ask again and
// should find a real decision. Any other's context ends with errAbandoned.
func (p *places) take(caller context.Context, env string, repeatable bool) (ctx context.Context, release func(), err error) {
	own := p.occupy(env)
	if own == nil {
		return nil, nil, store.ErrBusy
	}
	ctx, cancel := context.WithCancelCause(context.WithoutCancel(caller))
	inBackground := make(chan bool, 1)
	stop := context.AfterFunc(caller, func() {
		goesOn := p.vacate(own, repeatable)
		if !goesOn {
			cancel(errAbandoned)
		}
		inBackground <- goesOn
	})
	return ctx, func() {
		defer cancel(nil)
		if stop() {
			p.vacate(own, false)
		} else if <-inBackground {
			p.mu.Lock()
			defer p.mu.Unlock()
			own.abandoned--
		}
	}, nil
}

func (p *places) occupy(env string) *envPlaces {
	p.mu.Lock()
	defer p.mu.Unlock()
	own := p.envs[env]
	if own == nil {
		if p.envs == nil {
			p.envs = map[string]*envPlaces{}
		}
		own = &envPlaces{readers: make(chan struct{}, maxReaders)}
		p.envs[env] = own
	}
	if own.taken >= max(maxPlaces-p.taken, ownPlaces) {
		return nil
	}
	own.taken++
	p.taken++
	return own
}

// vacate frees a place, and reports whether a question that wants to go on
// without one may.
func (p *places) vacate(own *envPlaces, goOn bool) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	own.taken--
	p.taken--
	if !goOn || own.abandoned == maxAbandoned {
		return false
	}
	own.abandoned++
	return true
}
