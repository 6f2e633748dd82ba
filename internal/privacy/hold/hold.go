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
	// Subjects pin the hold, since a name may later find somebody else, or nobody.
	Subjects  []string  `json:"subjects,omitempty" doc:"Whom the name found when the hold was placed. It keeps their events, whoever else comes to have that name."`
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

// On returns a hold on the people whom a target finds now.
func On(ctx context.Context, st *store.Store, env string, who person.Target) (Hold, error) {
	p, err := person.Resolve(ctx, st, env, who)
	if err != nil || who.Subject != "" {
		return Hold{Target: who}, err
	}
	return Hold{Target: who, Subjects: p.SureSubjects()}, nil
}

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

// Positions returns where the events that the hold keeps are in the log.
func (h Hold) Positions(ctx context.Context, st *store.Store, env string) ([]int64, error) {
	people, err := h.people(ctx, st, env)
	if err != nil {
		return nil, err
	}
	var seqs []int64
	for _, p := range people {
		for ev, err := range p.OwnEvents(ctx, store.Query{}) {
			if err != nil {
				return nil, err
			}
			seqs = append(seqs, ev.Seq)
		}
	}
	slices.Sort(seqs)
	return slices.Compact(seqs), nil
}

// people returns whom the target finds now, and the hold's subjects. A name that
// several hold finds none of them. Unless the hold says who was meant, it then
// keeps them all, since what is deleted cannot be brought back.
func (h Hold) people(ctx context.Context, st *store.Store, env string) ([]*person.Person, error) {
	found, err := person.Resolve(ctx, st, env, h.Target)
	if err != nil {
		return nil, err
	}
	people, subjects := []*person.Person{found}, h.Subjects
	if len(subjects) == 0 {
		subjects = found.SureSubjects()
	}
	if len(found.Subjects()) == 1 && slices.Equal(subjects, found.SureSubjects()) {
		return people, nil
	}
	for _, subject := range subjects {
		p, err := person.Resolve(ctx, st, env, person.Target{Subject: subject})
		if err != nil {
			return nil, err
		}
		people = append(people, p)
	}
	return people, nil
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
		seqs, err := h.Positions(ctx, st, env)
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
