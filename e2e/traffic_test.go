//go:build unix

package e2e

import (
	"context"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
	"github.com/lanyard-gateway/lanyard/internal/event/synth"
)

// traffic posts events from several connections. Like Nametag, it sends each
// again until it is acknowledged.
type traffic struct {
	t       *testing.T
	stop    func()
	mu      sync.Mutex
	servers []string
	acked   []rig.RequestID
}

func startTraffic(t *testing.T, next func(*synth.Load, []byte) []byte, to ...gateway) *traffic {
	tr := &traffic{t: t}
	tr.aim(to...)
	var group sync.WaitGroup
	running, stop := context.WithCancel(t.Context())
	tr.stop = func() { stop(); group.Wait() }
	t.Cleanup(tr.stop)
	for seed := range uint64(8) {
		group.Go(func() {
			for load := synth.NewLoad(seed); running.Err() == nil; {
				tr.send(rig.Sign(next(load, nil)))
			}
		})
	}
	return tr
}

// aim sends what follows to any of the gateways.
func (tr *traffic) aim(to ...gateway) {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	tr.servers = nil
	for _, g := range to {
		tr.servers = append(tr.servers, g.URL)
	}
}

func (tr *traffic) send(hook rig.Hook) {
	const pause = 20 * time.Millisecond
	for ; tr.t.Context().Err() == nil; time.Sleep(pause) {
		tr.mu.Lock()
		server := tr.servers[rand.IntN(len(tr.servers))]
		tr.mu.Unlock()
		ctx, cancel := context.WithTimeout(tr.t.Context(), 5*time.Second)
		reply, err := hook.Post(ctx, server)
		if cancel(); err == nil && reply.Status == http.StatusOK {
			tr.mu.Lock()
			tr.acked = append(tr.acked, rig.RequestIDs(hook.Body)[0])
			tr.mu.Unlock()
			time.Sleep(rand.N(2 * pause)) // so the load is no more than a test needs, and never in step
			return
		}
	}
}

func (tr *traffic) acknowledged() []rig.RequestID {
	tr.mu.Lock()
	defer tr.mu.Unlock()
	return slices.Clone(tr.acked)
}

// goOn returns once n more events have been acknowledged.
func (tr *traffic) goOn(n int) {
	tr.t.Helper()
	n += len(tr.acknowledged())
	eventually(tr.t, "events to be acknowledged", func() bool { return len(tr.acknowledged()) >= n })
}

func newSink(t *testing.T) *rig.Sink {
	sink := rig.NewSink()
	t.Cleanup(sink.Close)
	return sink
}

// arrive waits until all the events are at each sink.
func arrive(t *testing.T, ids []rig.RequestID, sinks ...*rig.Sink) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	for _, sink := range sinks {
		if _, err := sink.Await(ctx, ids); err != nil {
			t.Fatal(err)
		}
	}
}

// logged returns the events of one type in the order of the log.
func (g gateway) logged(eventType string) (ids []rig.RequestID) {
	for _, ev := range slices.Backward(g.list("events", "type="+eventType)) {
		ids = append(ids, rig.RequestIDs(ev)[0])
	}
	return ids
}

// quickRetries keeps a test from waiting for the default schedule.
const quickRetries = `,"retry_schedule":["100ms","200ms","500ms","1s","1s","1s","1s","1s","1s","1s","1s","1s","2s","2s","2s","2s","5s","5s","10s","30s","1m"]`
