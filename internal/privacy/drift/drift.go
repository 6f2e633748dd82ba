// Package drift notes the paths that events bring and the field table lacks, so
// that an operator learns what the reduced profiles drop. It keeps no values.
package drift

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/metrics"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/sleep"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
	// A new field comes with every event of its kind, so under load a sample
	// finds it too. Up to this rate every event is looked at.
	eventsPerSecond = 100
	burst           = 2000

	maxPaths      = 500
	maxPathLength = 256
	saveEvery     = 5 * time.Second
	// memory is how long a path is listed after it was last seen.
	memory = 30 * 24 * time.Hour
)

// Path is one that the field table lacks, or knows with another JSON type.
type Path struct {
	Type      string    `json:"event_type" doc:"The type of the events that had it; unknown for a type that Lanyard does not know."`
	Path      string    `json:"path" doc:"As it is written in a webhook's fields. A name that may itself be data is shown as *."`
	FirstSeen time.Time `json:"first_seen"`
	LastSeen  time.Time `json:"last_seen"`
}

// sightings are keyed by type and path.
type sightings map[string]Path

var saved = store.Table[sightings]{Kind: "drift"}

const recordKey = "paths"

// Config configures a [Service].
type Config struct {
	Store *store.Store
	Log   *slog.Logger
}

// Service collects one node's sightings, and adds them to the store's. It is
// safe for concurrent use.
type Service struct {
	cfg    Config
	sample *rate.Limiter

	saving  sync.Mutex
	mu      sync.Mutex
	unsaved map[string]sightings // by environment
}

// New returns a Service.
func New(cfg Config) *Service {
	return &Service{cfg: cfg, sample: rate.NewLimiter(eventsPerSecond, burst), unsaved: map[string]sightings{}}
}

// Observe notes the unknown paths of an event as it was received.
func (s *Service) Observe(env string, body []byte) {
	if !s.sample.Allow() {
		return
	}
	found, eventType, now := sightings{}, metrics.TypeLabel(event.TypeOf(body)), time.Now().UTC()
	for _, path := range privacy.UnknownPaths(body) {
		if len(path) <= maxPathLength {
			found[eventType+" "+path] = Path{eventType, path, now, now}
		}
	}
	s.note(env, found)
}

func (s *Service) note(env string, found sightings) {
	if len(found) > 0 {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.unsaved[env] = merged(s.unsaved[env], found)
	}
}

// merged adds more to known, which it changes, as far as there is room.
func merged(known, more sightings) sightings {
	if known == nil {
		known = sightings{}
	}
	maps.DeleteFunc(known, func(_ string, p Path) bool { return time.Since(p.LastSeen) > memory })
	for key, p := range more {
		old, ok := known[key]
		if ok && old.FirstSeen.Before(p.FirstSeen) {
			p.FirstSeen = old.FirstSeen
		}
		if old.LastSeen.After(p.LastSeen) {
			p.LastSeen = old.LastSeen
		}
		if ok || len(known) < maxPaths {
			known[key] = p
		}
	}
	return known
}

// List returns the paths seen in an environment in the last 30 days, by type and path.
func (s *Service) List(ctx context.Context, env string) ([]Path, error) {
	if err := s.save(ctx); err != nil {
		return nil, err
	}
	known, _, err := saved.Get(ctx, s.cfg.Store, env, recordKey)
	paths := slices.AppendSeq([]Path{}, maps.Values(merged(known, nil)))
	slices.SortFunc(paths, func(a, b Path) int { return cmp.Or(cmp.Compare(a.Type, b.Type), cmp.Compare(a.Path, b.Path)) })
	return paths, err
}

// Run saves the sightings now and then, and once more when ctx ends.
func (s *Service) Run(ctx context.Context) error {
	for running := true; running; {
		running = sleep.For(ctx, saveEvery)
		limited, cancel := context.WithTimeout(context.WithoutCancel(ctx), saveEvery)
		if err := s.save(limited); err != nil {
			s.cfg.Log.Warn("the unknown paths could not be saved", "error", err)
		}
		cancel()
	}
	return nil
}

func (s *Service) save(ctx context.Context) error {
	// One at a time, so that List sees what another call is just saving.
	s.saving.Lock()
	defer s.saving.Unlock()
	s.mu.Lock()
	unsaved := s.unsaved
	s.unsaved = map[string]sightings{}
	s.mu.Unlock()

	var failures error
	for env, found := range unsaved {
		err := s.cfg.Store.Update(ctx, func(tx *store.Tx) error {
			known, _, err := saved.Load(tx, env, recordKey)
			if err != nil {
				return err
			}
			return saved.Put(tx, env, recordKey, merged(known, found), tx.Now().Add(memory))
		})
		if err != nil && !errors.Is(err, store.ErrNoEnvironment) {
			s.note(env, found)
			failures = errors.Join(failures, err)
		}
	}
	return failures
}
