// Package hold keeps legal holds: the people whose events retention and
// automatic erasure must leave as they are.
//
// A hold stores a target, not a list of events, so that it also covers what
// arrives after it was placed.
package hold

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Hold is one legal hold. Its JSON is part of the stored format.
type Hold struct {
	ID string `json:"id"`
	person.Target
	Reason    string    `json:"reason"`
	CreatedBy string    `json:"created_by" doc:"The name of the key, or of whoever signed in."`
	CreatedAt time.Time `json:"created_at"`
}

var (
	holds = store.Table[Hold]{Kind: "hold"}
	// newest is the id of the hold that was placed last.
	newest = store.Table[string]{Kind: "hold_newest"}
)

const newestKey = "id"

// Put stores a new hold, and returns its id.
func Put(tx *store.Tx, env string, h Hold) (id string, err error) {
	h.ID, h.CreatedAt = event.NewID(), tx.Now().UTC()
	if err := newest.Put(tx, env, newestKey, h.ID, time.Time{}); err != nil {
		return "", err
	}
	return h.ID, holds.Put(tx, env, h.ID, h, time.Time{})
}

// Delete ends a hold.
func Delete(tx *store.Tx, env, id string) error {
	switch _, found, err := holds.Load(tx, env, id); {
	case err != nil:
		return err
	case !found:
		return problem.NotFound("no hold has this id, or it has ended; GET /api/envs/%s/holds lists them", env)
	}
	return holds.Delete(tx, env, id)
}

// List returns an environment's holds, oldest first.
func List(ctx context.Context, st *store.Store, env string) ([]Hold, error) {
	entries, err := holds.List(ctx, st, env)
	list := make([]Hold, len(entries))
	for i, entry := range entries {
		list[i] = entry.Value
	}
	slices.SortStableFunc(list, func(a, b Hold) int { return a.CreatedAt.Compare(b.CreatedAt) })
	return list, err
}

// Positions returns where the events that a hold on a target keeps are in the log.
func Positions(ctx context.Context, st *store.Store, env string, who person.Target) ([]int64, error) {
	p, err := person.Resolve(ctx, st, env, who)
	if err != nil {
		return nil, err
	}
	var seqs []int64
	for ev, err := range p.OwnEvents(ctx, store.Query{Oldest: true}) {
		if err != nil {
			return nil, err
		}
		seqs = append(seqs, ev.Seq)
	}
	return seqs, nil
}

// Set is the events that an environment's holds kept at one moment.
type Set struct {
	// Through is the end of the log at that moment. The set says nothing of later events.
	Through int64

	env, newest string
	bySeq       map[int64]string
}

// Load finds the held events. Its cost follows their number, not the size of the log.
func Load(ctx context.Context, st *store.Store, env string) (*Set, error) {
	if err := st.SyncIn(ctx, env); err != nil {
		return nil, err
	}
	s := &Set{Through: st.Head(env).Last, env: env, bySeq: map[int64]string{}}
	var placed bool
	var err error
	if s.newest, placed, err = newest.Get(ctx, st, env, newestKey); err != nil || !placed {
		return s, err
	}
	list, err := List(ctx, st, env)
	if err != nil {
		return nil, err
	}
	for _, h := range list {
		seqs, err := Positions(ctx, st, env, h.Target)
		if err != nil {
			return nil, err
		}
		for _, seq := range seqs {
			s.bySeq[seq] = h.ID
		}
	}
	return s, nil
}

// Has reports whether the event at a position is held.
func (s *Set) Has(seq int64) bool { return s.bySeq[seq] != "" }

// By returns the id of a hold that keeps the event at a position, or "".
func (s *Set) By(seq int64) string { return s.bySeq[seq] }

// Len returns how many events are held.
func (s *Set) Len() int { return len(s.bySeq) }

// Positions returns those of the held events, in order.
func (s *Set) Positions() []int64 { return slices.Sorted(maps.Keys(s.bySeq)) }

// ErrOutdated says that a hold was placed after a Set was loaded.
var ErrOutdated = errors.New("a hold was placed meanwhile")

// Check fails with ErrOutdated unless the set still has every hold. It belongs
// in each transaction that removes data.
func (s *Set) Check(tx *store.Tx) error {
	id, _, err := newest.Load(tx, s.env, newestKey)
	if err == nil && id != s.newest {
		return ErrOutdated
	}
	return err
}
