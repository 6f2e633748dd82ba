package store

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// Every read of a log has two steps. A finder names the positions that may hold
// what is wanted, and walk fetches their events, a page at a time. No connection
// is held while the caller looks at an event.

const (
	firstPage    = 64
	maxPage      = 512
	maxPageBytes = 4 << 20
)

// span is the positions after one, through another.
type span struct{ after, through int64 }

func (s span) empty() bool          { return s.after >= s.through }
func (s span) holds(seq int64) bool { return seq > s.after && seq <= s.through }

type order bool

const (
	oldestFirst order = true
	newestFirst order = false
)

func (o order) sql() string {
	if o == oldestFirst {
		return " ORDER BY seq"
	}
	return " ORDER BY seq DESC"
}

// arrange sorts positions and removes duplicates.
func (o order) arrange(seqs []int64) []int64 {
	slices.Sort(seqs)
	if o == newestFirst {
		slices.Reverse(seqs)
	}
	return slices.Compact(seqs)
}

// beyond returns what is left of a span once a position has been reached.
func (o order) beyond(s span, seq int64) span {
	if o == oldestFirst {
		return span{seq, s.through}
	}
	return span{s.after, seq - 1}
}

// reader is one read of a log.
type reader struct {
	*eventLog
	from  sqldb.Runner
	order order
	// strict makes a damaged event an error. Otherwise it is logged and passed
	// over, so that it does not stop every delivery behind it.
	strict bool
	// stubs includes them, which otherwise count as no longer stored.
	stubs bool
}

func (l *eventLog) reader(from sqldb.Runner, o order) reader {
	return reader{eventLog: l, from: from, order: o}
}

// withTerm yields the events that may have a term.
func (r reader) withTerm(ctx context.Context, term keyring.Term, within span) iter.Seq2[*event.Event, error] {
	return r.walk(ctx, r.byTerms([]keyring.Term{term}), within)
}

// finder returns the next positions within a span, in order, or none at its end.
// The page is a hint of how many are wanted.
type finder func(ctx context.Context, within span, page int) ([]int64, error)

func (r reader) everyPosition(_ context.Context, within span, page int) ([]int64, error) {
	seqs := make([]int64, min(int64(page), within.through-within.after))
	for i := range seqs {
		if r.order == oldestFirst {
			seqs[i] = within.after + 1 + int64(i)
		} else {
			seqs[i] = within.through - int64(i)
		}
	}
	return seqs, nil
}

// skipping leaves some positions out of what find names.
func (r reader) skipping(find finder, skip func(seq int64) bool) finder {
	return func(ctx context.Context, within span, page int) ([]int64, error) {
		for !within.empty() {
			seqs, err := find(ctx, within, page)
			if err != nil || len(seqs) == 0 {
				return nil, err
			}
			within = r.order.beyond(within, seqs[len(seqs)-1])
			if seqs = slices.DeleteFunc(seqs, skip); len(seqs) > 0 {
				return seqs, nil
			}
		}
		return nil, nil
	}
}

// byTypes asks for each type alone, since only that follows an index in order.
func (r reader) byTypes(types []string) finder {
	return func(ctx context.Context, within span, page int) ([]int64, error) {
		var all []int64
		for _, kind := range types {
			seqs, err := sqldb.Query(ctx, r.from, "SELECT seq FROM events WHERE log = ? AND type = ? AND seq > ? AND seq <= ?"+r.order.sql()+" LIMIT ?",
				r.id, kind, within.after, within.through, page).Int64s()
			if err != nil {
				return nil, err
			}
			all = append(all, seqs...)
		}
		all = r.order.arrange(all)
		return all[:min(page, len(all))], nil
	}
}

// walk yields the events at the positions that find names.
func (r reader) walk(ctx context.Context, find finder, within span) iter.Seq2[*event.Event, error] {
	return func(yield func(*event.Event, error) bool) {
		var seqs []int64
		var events []*event.Event
		var err error
		for page, rest := firstPage, within; !rest.empty(); page = min(2*page, maxPage) {
			if len(seqs) == 0 {
				seqs, err = find(ctx, rest, page)
			}
			var covered int
			if err == nil && len(seqs) > 0 {
				events, covered, err = r.fetch(ctx, seqs[:min(page, len(seqs))])
			}
			if err != nil {
				yield(nil, err)
			}
			if covered == 0 {
				return
			}
			for _, ev := range events {
				if !yield(ev, nil) {
					return
				}
			}
			rest, seqs = r.order.beyond(rest, seqs[covered-1]), seqs[covered:]
		}
	}
}

// fetch returns the events at the first so many of the positions, at least one
// of which it covers. It leaves out those that are no longer stored.
func (r reader) fetch(ctx context.Context, seqs []int64) (events []*event.Event, covered int, err error) {
	if err := ctx.Err(); err != nil {
		return nil, 0, err
	}
	var size int
	r.mu.RLock()
	for _, seq := range seqs {
		ev := r.recent.at(seq)
		if ev == nil || size >= maxPageBytes {
			break
		}
		events = append(events, ev)
		size += len(ev.Body)
	}
	r.mu.RUnlock()
	if len(events) > 0 {
		return events, len(events), nil
	}

	var row eventRow
	var found []int64
	err = sqldb.Query(ctx, r.from, "SELECT "+eventColumns+" FROM events WHERE log = ? AND seq IN (?*)"+r.order.sql(), r.id, seqs)(func(rows sqldb.Row) error {
		if err := row.scan(rows); err != nil {
			return err
		}
		found, row.receivedAt = append(found, row.seq), r.arrival(row.seq, row.receivedAt)
		ev, err := row.open(r.store.keys, r.env)
		if err != nil {
			return r.damaged(row.seq, err)
		}
		// Only now, since the seal is what vouches that the row is a stub.
		if ev.Reduced == event.Stub && !r.stubs {
			return nil
		}
		events = append(events, ev)
		if size += len(ev.Body); size >= maxPageBytes {
			return errPageFull
		}
		return nil
	})
	if errors.Is(err, errPageFull) {
		seqs, err = seqs[:slices.Index(seqs, row.seq)+1], nil
	}
	if err == nil && r.strict && len(found) < len(seqs) {
		err = r.checkDropped(ctx, slices.DeleteFunc(slices.Clone(seqs), func(seq int64) bool { return slices.Contains(found, seq) }))
	}
	if err != nil {
		return nil, 0, err
	}
	return events, len(seqs), nil
}

// checkDropped fails unless the store itself took away the rows at some positions.
// It asks the database, since the head in memory may not show that yet.
func (r reader) checkDropped(ctx context.Context, missing []int64) error {
	newest := slices.Max(missing)
	belongs, err := sqldb.Query(ctx, r.from, "SELECT id FROM logs WHERE id = ? AND deleted = 0 AND first_seq <= ?", r.id, newest).One(new(int64))
	if err != nil || !belongs {
		return err
	}
	return r.damaged(newest, fmt.Errorf("the event at position %d is missing: %w", newest, keyring.ErrAltered))
}

func (r reader) damaged(seq int64, err error) error {
	r.store.cfg.Log.Error("a stored event was altered; run lanyard verify", "env", r.env, "position", seq)
	if r.strict {
		return err
	}
	return nil
}

var errPageFull = errors.New("the page is full")
