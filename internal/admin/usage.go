package admin

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/store"
)

// saveUsageEvery is how far another node's view of last_used_at may lag.
const saveUsageEvery = time.Minute

// lastUses holds when each key was last used, by the key's id.
var lastUses = store.Table[time.Time]{Kind: "key-use"}

// usage remembers in memory when keys were used, since a write for each request
// would cost as much as the event that it carries. The zero value is ready.
type usage struct {
	seconds sync.Map // key id → *atomic.Int64, in Unix time
}

func (u *usage) touch(id string, now time.Time) {
	last, ok := u.seconds.Load(id)
	if !ok {
		last, _ = u.seconds.LoadOrStore(id, new(atomic.Int64))
	}
	last.(*atomic.Int64).Store(now.Unix())
}

// since returns the keys that were last used at or after a time, and when.
func (u *usage) since(start time.Time) map[string]time.Time {
	uses := map[string]time.Time{}
	for id, last := range u.seconds.Range {
		if seconds := last.(*atomic.Int64).Load(); seconds >= start.Unix() {
			uses[id.(string)] = time.Unix(seconds, 0).UTC()
		}
	}
	return uses
}

// Run saves when keys were last used: once a minute, and when ctx ends.
func (s *Service) Run(ctx context.Context) error {
	ticker := time.NewTicker(saveUsageEvery)
	defer ticker.Stop()
	var saved time.Time
	for running := true; running; {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			running = false
		}
		now := time.Now()
		if err := s.saveUsage(ctx, s.used.since(saved)); err != nil {
			s.cfg.Log.WarnContext(ctx, "cannot save when keys were last used", "error", err)
			continue
		}
		saved = now
	}
	return nil
}

func (s *Service) saveUsage(ctx context.Context, uses map[string]time.Time) error {
	if len(uses) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 3*time.Second)
	defer cancel()
	return s.store.Update(ctx, func(tx *store.Tx) error {
		for id, at := range uses {
			stored, _, err := lastUses.Load(tx, store.Trail, id)
			if err == nil && at.After(stored) && tx.Settings().Key(id) != nil {
				err = lastUses.Put(tx, store.Trail, id, at, time.Time{})
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// lastUsed returns when each key was last used, on any node.
func (s *Service) lastUsed(ctx context.Context) (map[string]time.Time, error) {
	stored, err := lastUses.List(ctx, s.store, store.Trail)
	uses := s.used.since(time.Time{})
	for _, entry := range stored {
		if entry.Value.After(uses[entry.Key]) {
			uses[entry.Key] = entry.Value
		}
	}
	return uses, err
}
