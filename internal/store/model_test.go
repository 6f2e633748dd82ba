package store_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

// TestLogMatchesAList does random things to a log and to a plain list of events,
// and compares the answers of both to random queries.
func TestLogMatchesAList(t *testing.T) {
	t.Parallel()
	for seed := range uint64(3) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			if seed > 0 {
				testenv.Long(t)
			}
			t.Parallel()
			m := &model{t: t, random: rand.New(rand.NewPCG(seed, 1)), cfg: storetest.Config(t).WithSegmentSize(16)}
			m.st = open(t, m.cfg)
			steps := []func(){m.append, m.append, m.append, m.append, m.append, m.erase, m.erase, m.drop, m.upkeep, m.reopen}
			for range 60 {
				steps[m.random.IntN(len(steps))]()
				m.query()
				m.query()
				m.lookUp()
			}
			wantWhole(t, m.cfg)
		})
	}
}

type model struct {
	t      *testing.T
	random *rand.Rand
	cfg    store.Config
	st     *store.Store
	events []*event.Event
}

var modelTypes = []string{"share", "request", "reject"}

func (m *model) term() keyring.Term { return person(m.st, m.random.IntN(25)) }

func (m *model) append() {
	drafts := make([]*event.Event, 1+m.random.IntN(20))
	for i := range drafts {
		drafts[i] = draft(modelTypes[m.random.IntN(3)], fmt.Sprintf(`{"n":%d}`, m.random.Int()), event.AddTerms(nil, m.term(), m.term())...)
		drafts[i].Repeat = m.st.Keys().Term("delivery", fmt.Sprint(m.random.IntN(600)))
		drafts[i].Facts = fmt.Append(nil, m.random.Int())
	}
	for i, stored := range must(m.st.Append(m.t.Context(), live, drafts...)) {
		first := slices.IndexFunc(m.events, func(ev *event.Event) bool { return ev.Repeat == drafts[i].Repeat })
		if stored.Repeat != (first >= 0) || stored.Repeat && stored.ID != m.events[first].ID {
			m.t.Fatalf("stored as %+v, but the list has its first copy at %d", stored, first)
		}
		if !stored.Repeat {
			ev := *drafts[i]
			ev.ID, ev.Env, ev.Seq = stored.ID, live, stored.Seq
			ev.ReceivedAt = must(m.st.EventsAt(m.t.Context(), live, []int64{ev.Seq}))[0].ReceivedAt
			m.events = append(m.events, &ev)
		}
	}
}

func (m *model) erase() {
	term := m.term()
	var changed []*event.Event
	for i, ev := range m.events {
		if ev.HasTerm(term) {
			m.events[i] = erased(ev)
			changed = append(changed, m.events[i])
		}
	}
	update(m.t, m.st, func(tx *store.Tx) error { return tx.Rewrite(live, changed...) })
}

func (m *model) drop() {
	if n := m.random.IntN(len(m.events)/3 + 1); n > 0 {
		update(m.t, m.st, func(tx *store.Tx) error { return tx.Drop(live, m.events[n-1].Seq) })
		m.events = m.events[n:]
	}
}

func (m *model) upkeep() { must(0, m.st.Upkeep(m.t.Context())) }

func (m *model) reopen() {
	must(0, m.st.Close())
	m.st = open(m.t, m.cfg)
}

func (m *model) query() {
	sometimes := func() bool { return len(m.events) > 0 && m.random.IntN(3) == 0 }
	pick := func() *event.Event { return m.events[m.random.IntN(len(m.events))] }
	q := store.Query{Oldest: sometimes()}
	if sometimes() {
		q.Types = modelTypes[:1+m.random.IntN(2)]
	}
	if sometimes() {
		q.AnyOf = []keyring.Term{m.term(), m.term()}
	}
	if sometimes() {
		q.After, q.Through = pick().Seq, pick().Seq
	}
	if sometimes() {
		q.Start = pick().ReceivedAt
	}
	if sometimes() {
		q.End = pick().ReceivedAt.Add(time.Duration(m.random.IntN(2)) * time.Microsecond)
	}
	if sometimes() {
		from := pick().Seq
		q.Skip = func(seq int64) bool { return seq%3 == 0 || seq > from && seq < from+40 }
	}
	want := slices.DeleteFunc(slices.Clone(m.events), func(ev *event.Event) bool { return !selects(q, ev) })
	if !q.Oldest {
		slices.Reverse(want)
	}
	if diff := cmp.Diff(want, list(m.t, m.st, q), cmpopts.EquateEmpty(), wholeValues); diff != "" {
		m.t.Fatalf("query %+v (-want +got):\n%s", q, diff)
	}
	if count := must(m.st.CountEvents(m.t.Context(), live, q)); q.AnyOf == nil && q.Skip == nil && count != int64(len(want)) {
		m.t.Fatalf("query %+v counts %d, want %d", q, count, len(want))
	}
}

// wholeValues spares cmp a step for each byte.
var wholeValues = cmp.Options{
	cmpopts.EquateComparable(keyring.Term{}),
	cmp.FilterValues(func(a, b []byte) bool { return len(a)+len(b) > 0 }, cmp.Comparer(bytes.Equal)),
}

func selects(q store.Query, ev *event.Event) bool {
	return (q.Types == nil || slices.Contains(q.Types, ev.Type)) &&
		(q.AnyOf == nil || slices.ContainsFunc(q.AnyOf, ev.HasTerm)) &&
		(q.Skip == nil || !q.Skip(ev.Seq)) &&
		ev.Seq > q.After && (q.Through == 0 || ev.Seq <= q.Through) &&
		!ev.ReceivedAt.Before(q.Start) && (q.End.IsZero() || ev.ReceivedAt.Before(q.End))
}

func (m *model) lookUp() {
	if len(m.events) == 0 {
		return
	}
	i := m.random.IntN(len(m.events))
	want := m.events[i]
	if got := must(m.st.Event(m.t.Context(), live, want.ID)); got.Seq != want.Seq {
		m.t.Fatalf("the id of event %d finds event %d", want.Seq, got.Seq)
	}
	got := positions(must(m.st.Read(m.t.Context(), live, want.Seq-1, 10)))
	if len(got) == 0 || len(got) > 10 || !slices.Equal(got, positions(m.events[i:i+len(got)])) {
		m.t.Fatalf("reading from event %d gives %v", want.Seq, got)
	}
}
