package main

import (
	"context"
	"math/rand/v2"
	"runtime"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
	"github.com/lanyard-gateway/lanyard/internal/event/synth"
)

const (
	connections = 64
	// deliveryTimeout is how long the last event may take to reach the sink.
	deliveryTimeout = 2 * time.Minute
)

// kind is one of the two events that are measured.
type kind struct {
	name string
	make func(*synth.Load, []byte) []byte
}

var (
	shares   = kind{"share", (*synth.Load).Share}
	requests = kind{"request", (*synth.Load).Request}
)

// load is events that were made and signed beforehand, so that making them is not
// measured. Each has a fresh delivery id, request id and subject.
type load struct {
	hooks []rig.Hook
	ids   []rig.RequestID
}

func (k kind) load(n int) load {
	l, source := load{make([]rig.Hook, n), make([]rig.RequestID, n)}, synth.NewLoad(rand.Uint64())
	for i := range n {
		body := k.make(source, nil)
		l.hooks[i], l.ids[i] = rig.Sign(body), rig.RequestIDs(body)[0]
	}
	runtime.GC()
	return l
}

// post sends the load over all connections, each event no earlier than its turn at
// perSecond; zero means as fast as it goes. It returns when each was sent.
func (l load) post(ctx context.Context, p *rig.Process, perSecond float64) ([]time.Time, error) {
	sent, start := make([]time.Time, len(l.hooks)), time.Now()
	var next atomic.Int64
	group, ctx := errgroup.WithContext(ctx)
	for range connections {
		group.Go(func() error {
			for i := int(next.Add(1)) - 1; i < len(l.hooks); i = int(next.Add(1)) - 1 {
				if perSecond > 0 {
					time.Sleep(time.Until(start.Add(time.Duration(float64(i) / perSecond * float64(time.Second)))))
				}
				sent[i] = time.Now()
				if err := post(ctx, l.hooks[i], sender{p, "live"}); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return sent, group.Wait()
}

// deliver posts the load, and fails unless every event reaches the sink.
func (l load) deliver(ctx context.Context, p *rig.Process, sink *rig.Sink, perSecond float64) (sent, arrived []time.Time, err error) {
	if sent, err = l.post(ctx, p, perSecond); err != nil {
		return nil, nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, deliveryTimeout)
	defer cancel()
	arrived, err = sink.Await(ctx, l.ids)
	return sent, arrived, err
}
