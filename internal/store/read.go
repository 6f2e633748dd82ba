package store

import (
	"context"
	"errors"
	"iter"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// Read returns up to limit of the events after a position, oldest first. It may
// return fewer than there are, but none only at the end of the log.
func (s *Store) Read(ctx context.Context, env string, after int64, limit int) ([]*event.Event, error) {
	log, err := s.view.Load().log(env)
	if err != nil {
		return nil, err
	}
	head, r := log.currentHead(), log.reader(s.db, oldestFirst)
	for rest := (span{max(after, head.First-1), head.Last}); !rest.empty() && limit > 0; {
		seqs, _ := r.everyPosition(ctx, rest, limit)
		events, covered, err := r.fetch(ctx, seqs)
		if err != nil || len(events) > 0 {
			return events, err
		}
		rest.after += int64(covered)
	}
	return nil, nil
}

// EventsAt returns the events at the given positions, oldest first. It leaves
// out those that are no longer stored.
func (s *Store) EventsAt(ctx context.Context, env string, seqs []int64) ([]*event.Event, error) {
	log, err := s.view.Load().log(env)
	if err != nil {
		return nil, err
	}
	var all []*event.Event
	for seqs = oldestFirst.arrange(slices.Clone(seqs)); len(seqs) > 0; {
		events, covered, err := log.reader(s.db, oldestFirst).fetch(ctx, seqs[:min(len(seqs), maxPage)])
		if err != nil {
			return nil, err
		}
		all, seqs = append(all, events...), seqs[covered:]
	}
	return all, nil
}

// Event returns the event with an id, or ErrNotFound.
func (s *Store) Event(ctx context.Context, env, id string) (*event.Event, error) {
	ev, err := s.eventByID(ctx, env, id)
	if errors.Is(err, ErrNotFound) && s.Shared() {
		// Another node may have given out the id a moment ago.
		if err := s.Sync(ctx); err != nil {
			return nil, err
		}
		return s.eventByID(ctx, env, id)
	}
	return ev, err
}

func (s *Store) eventByID(ctx context.Context, env, id string) (*event.Event, error) {
	log, within, err := s.locate(ctx, env, Query{})
	if err != nil {
		return nil, err
	}
	for ev, err := range log.reader(s.db, newestFirst).withTerm(ctx, idTerm(s.keys, id), within) {
		if err != nil || ev.ID == id {
			return ev, err
		}
	}
	return nil, ErrNotFound
}

// Query selects events. A field with its zero value sets no bound.
type Query struct {
	Types []string
	// AnyOf selects the events that have at least one of the terms. A list that
	// is empty but not nil selects none.
	AnyOf []keyring.Term
	// After and Through bound the position.
	After, Through int64
	// Start and End bound the time of arrival; End is excluded.
	Start, End time.Time
	// Oldest puts the oldest event first, in place of the newest.
	Oldest bool
	// Strict makes a damaged event an error, where it is otherwise passed over.
	Strict bool
	// Stubs includes them. Only their Repeat finds them.
	Stubs bool
	// Skip names positions to leave out before they are fetched, such as those
	// that an earlier query returned.
	Skip func(seq int64) bool
}

// Events yields the events that a query selects, of those stored when it starts.
// An error ends the sequence.
func (s *Store) Events(ctx context.Context, env string, q Query) iter.Seq2[*event.Event, error] {
	return func(yield func(*event.Event, error) bool) {
		log, within, err := s.locate(ctx, env, q)
		if err != nil {
			yield(nil, err)
			return
		}
		r := reader{log, s.db, order(q.Oldest), q.Strict, q.Stubs}
		find := r.everyPosition
		if q.AnyOf != nil {
			find = r.byTerms(q.AnyOf)
		} else if len(q.Types) > 0 {
			find = r.byTypes(q.Types)
		}
		if q.Skip != nil {
			find = r.skipping(find, q.Skip)
		}
		matches := q.matcher()
		for ev, err := range r.walk(ctx, find, within) {
			if (err != nil || matches(ev)) && !yield(ev, err) {
				return
			}
		}
	}
}

// matcher returns the test of an event's type and terms.
func (q Query) matcher() func(*event.Event) bool {
	wanted := keyring.SetOf(q.AnyOf...)
	return func(ev *event.Event) bool {
		return (len(q.Types) == 0 || slices.Contains(q.Types, ev.Type)) && (q.AnyOf == nil || wanted[ev.Repeat] || wanted.HasAny(ev.Terms...))
	}
}

// CountEvents returns how many events a query selects, leaving AnyOf and Skip aside.
func (s *Store) CountEvents(ctx context.Context, env string, q Query) (total int64, err error) {
	log, within, err := s.locate(ctx, env, q)
	if err != nil || within.empty() {
		return 0, err
	}
	if len(q.Types) == 0 {
		stubs, err := s.countOfType(ctx, log, within, stubType)
		return within.through - within.after - stubs, err
	}
	for _, kind := range slices.Compact(slices.Sorted(slices.Values(q.Types))) {
		count, err := s.countOfType(ctx, log, within, kind)
		if err != nil {
			return 0, err
		}
		total += count
	}
	return total, nil
}

func (s *Store) countOfType(ctx context.Context, log *eventLog, within span, kind string) (count int64, err error) {
	_, err = sqldb.Query(ctx, s.db, "SELECT count(*) FROM events WHERE log = ? AND type = ? AND seq > ? AND seq <= ?",
		log.id, kind, within.after, within.through).One(&count)
	return count, err
}

// locate turns a query's bounds into positions.
func (s *Store) locate(ctx context.Context, env string, q Query) (*eventLog, span, error) {
	log, err := s.view.Load().log(env)
	if err != nil {
		return nil, span{}, err
	}
	head := log.currentHead()
	within := span{max(q.After, head.First-1), head.Last}
	if q.Through != 0 {
		within.through = min(within.through, q.Through)
	}
	if !q.Start.IsZero() {
		within.after, err = s.search(ctx, log, within, q.Start)
	}
	if !q.End.IsZero() && err == nil {
		within.through, err = s.search(ctx, log, within, q.End)
	}
	return log, within, err
}

// SeqAt returns the last position whose event arrived before t.
func (s *Store) SeqAt(ctx context.Context, env string, t time.Time) (int64, error) {
	_, within, err := s.locate(ctx, env, Query{Start: t})
	return within.after, err
}
