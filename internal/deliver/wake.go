package deliver

import (
	"context"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/sleep"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// maxRecentWakeUps is how many commands may be given between two looks before a
// node wakes all its workers.
const maxRecentWakeUps = 64

// wakeUps tells the nodes of a cluster which workers have new commands. There is
// one record for all webhooks, so that an idle node reads one row a second.
type wakeUps struct {
	Count int64 `json:"count"`
	// Recent are the destinations of the last commands, oldest first.
	Recent []int64 `json:"recent"`
}

var wakeUpTable = store.Table[wakeUps]{Kind: "delivery_wakeups"}

const wakeUpKey = "all"

func announceCommand(tx *store.Tx, destination int64) error {
	w, _, err := wakeUpTable.Load(tx, store.Trail, wakeUpKey)
	if err != nil {
		return err
	}
	w.Count, w.Recent = w.Count+1, append(w.Recent[max(0, len(w.Recent)+1-maxRecentWakeUps):], destination)
	return wakeUpTable.Put(tx, store.Trail, wakeUpKey, w, time.Time{})
}

// relayWakeUps wakes this node's workers for the commands that others took.
func (s *Service) relayWakeUps(ctx context.Context) {
	var seen int64
	for sleep.For(ctx, pollInterval) {
		now, _, err := wakeUpTable.Get(ctx, s.store, store.Trail, wakeUpKey)
		if err != nil {
			continue // the workers report a store that cannot be read
		}
		// After a failover the count may even have gone back.
		if missed := now.Count - seen; missed < 0 || missed > int64(len(now.Recent)) {
			for destination := range s.workers.Range {
				s.wake(destination.(int64))
			}
		} else {
			for _, destination := range now.Recent[len(now.Recent)-int(missed):] {
				s.wake(destination)
			}
		}
		seen = now.Count
	}
}

// wake tells a worker on this node that it has new commands.
func (s *Service) wake(destination int64) {
	if w, ok := s.workers.Load(destination); ok {
		signal(w.(*worker).woken)
	}
}

// signal leaves one wake-up in a channel with room for one.
func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
