package expr

import (
	"context"
	"runtime"
	"sync"
)

// quickLimit is the cost up to which a run needs no turn: about a millisecond.
// Nearly every expression stays far below it.
const quickLimit = 10_000

// bulkhead makes costly runs take turns: one for each environment, and so few in
// all that other work keeps half of the processors. That also bounds their memory.
// Turns are given in the order of asking, so none waits behind more than one run
// of each other environment.
type bulkhead struct {
	all   chan struct{}
	byEnv sync.Map // id → chan struct{}
}

// costlyRuns is shared by the process, as its processors are.
var costlyRuns = bulkhead{all: make(chan struct{}, max(runtime.GOMAXPROCS(0)/2, 1))}

// enter waits for an environment's turn, which lasts until leave is called.
func (b *bulkhead) enter(ctx context.Context, env string) (leave func(), err error) {
	entry, _ := b.byEnv.LoadOrStore(env, make(chan struct{}, 1))
	own := entry.(chan struct{})
	select {
	case own <- struct{}{}:
	case <-ctx.Done():
		return nil, stopped(ctx)
	}
	select {
	case b.all <- struct{}{}:
		return func() { <-b.all; <-own }, nil
	case <-ctx.Done():
		<-own
		return nil, stopped(ctx)
	}
}
