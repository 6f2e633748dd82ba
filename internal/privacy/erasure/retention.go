package erasure

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/privacy/hold"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/sleep"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
	// sweepGap is the least time between two sweeps.
	sweepGap = time.Second
	// justCreated is about how long a new environment may wait for its lease.
	justCreated = 10 * time.Second
	// maxRemoved bounds the requests with pii_removed that a sweeper remembers.
	maxRemoved = 10_000
)

// sweeper decides when an environment is swept: when the node starts, every
// hour, and soon after something that should not wait that long.
type sweeper struct {
	*Service
	lease *store.Lease
	env   string
	woken chan struct{}
	// removed are the requests whose pii_removed the watcher has seen lately.
	removed set[keyring.Term]

	mu sync.Mutex
	// imported is the position of the last event that was overdue when it came.
	imported int64
	// late are those of removed that have had a further stage since.
	late set[keyring.Term]
}

func newSweeper(s *Service, lease *store.Lease, env string) *sweeper {
	return &sweeper{Service: s, lease: lease, env: env, woken: make(chan struct{}, 1), removed: set[keyring.Term]{}, late: set[keyring.Term]{}}
}

func (s *sweeper) wake() {
	select {
	case s.woken <- struct{}{}:
	default:
	}
}

// observe is shown each event by the watcher.
func (s *sweeper) observe(env *settings.Environment, ev *event.Event) {
	if ev.Reduced != event.Whole {
		return
	}
	if ev.Imported() && ev.ReceivedAt.Sub(ev.CountsAt()) > min(env.Retention.Personal, env.Retention.Events).Std() {
		s.mu.Lock()
		s.imported = ev.Seq
		s.mu.Unlock()
		s.wake()
	}
	// A removal is due at once, which spares nearly every event a second scan.
	if !ev.Due.IsZero() && ev.Due.Before(ev.ReceivedAt) {
		if fields := event.ScanStored(ev.Body); fields.Request.PIIRemoved {
			if len(s.removed) == maxRemoved {
				clear(s.removed)
			}
			s.removed.add(event.RequestTerm(s.store.Keys(), fields.RequestID))
			s.wake()
			return
		}
	}
	// Stages come out of order, and one that comes late bears no mark.
	if i := slices.IndexFunc(ev.Terms, s.removed.has); i >= 0 && !isOwnRecord(ev) {
		s.mu.Lock()
		s.late.add(ev.Terms[i])
		s.mu.Unlock()
		s.wake()
	}
}

func (s *sweeper) run(ctx context.Context) error {
	for swept, woken := (time.Time{}), false; ; {
		changed := s.store.SettingsChanged()
		env, err := s.store.Environment(ctx, s.env)
		if err != nil {
			return err
		}
		// A new environment has missed no sweep. Of any other, the node that had
		// the lease before may have been about to make one.
		if swept.IsZero() && env.CreatedAt.After(s.started) && time.Since(env.CreatedAt) < justCreated {
			swept = env.CreatedAt
		}
		if woken || time.Since(swept) >= sweepInterval(env.Retention) {
			if err := s.sweepOnce(ctx, env); err != nil {
				return err
			}
			swept = time.Now()
			sleep.For(ctx, sweepGap)
		}
		select {
		case <-ctx.Done():
			return nil
		case <-s.woken:
			woken = true
		case <-changed:
			woken = false
		case <-time.After(time.Until(swept.Add(sweepInterval(env.Retention)))):
			woken = false
		}
	}
}

func (s *sweeper) sweepOnce(ctx context.Context, env *settings.Environment) error {
	s.mu.Lock()
	imported, late := s.imported, slices.Collect(maps.Keys(s.late))
	clear(s.late)
	s.mu.Unlock()
	for {
		one := sweep{Service: s.Service, lease: s.lease, env: env, now: s.store.SettledNow(), late: late}
		err := one.run(ctx)
		if one.detected < imported {
			s.wake()
		}
		if !errors.Is(err, hold.ErrOutdated) {
			return err
		}
	}
}

// sweepInterval is shorter where an hour would be much of the retention itself.
func sweepInterval(r settings.Retention) time.Duration {
	return max(sweepGap, min(time.Hour, min(r.Personal, r.Events).Std()/2))
}
