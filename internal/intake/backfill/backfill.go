// Package backfill stores events that the log may hold already: history that is
// imported, and the states in Nametag's list of requests.
//
// The store knows a repeat for 7 days, and only by its exact term. Here the whole
// log is searched, and a copy is also known by what it says, so that nothing is
// stored twice and nothing that was erased comes back.
package backfill

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/metrics"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// lookupSize is how many items one search of the log covers.
const lookupSize = 500

// Item is an event that is to be stored unless the log has it.
type Item struct {
	Body   []byte
	Fields event.Fields
	// ReceivedAt, if known, is when it first reached any system. It dates an event
	// that has no time of its own.
	ReceivedAt time.Time
	// Listed marks a row of Nametag's list, which stands for a request's state
	// whenever that state was reached.
	Listed bool
	// History makes it count at its own time, and keeps it from the webhooks.
	History bool

	// repeat and names are set by Missing.
	repeat keyring.Term
	names  []keyring.Term
}

// Counts says what became of some items.
type Counts struct {
	Stored  int `json:"stored"`
	Known   int `json:"known" doc:"Left out, since they were stored before."`
	Expired int `json:"expired" doc:"Left out, since they are older than retention.events."`
}

// Add adds other to c.
func (c *Counts) Add(other Counts) {
	c.Stored, c.Known, c.Expired = c.Stored+other.Stored, c.Known+other.Known, c.Expired+other.Expired
}

// A Hook runs in the transaction that stores a batch, and fails it by failing.
type Hook func(*store.Tx, Counts) error

// Batch is items on their way into one environment's log. Call Missing, and then Commit.
type Batch struct {
	Store   *store.Store
	Metrics *metrics.Metrics
	Env     *settings.Environment
	Via     event.Via

	counts Counts
}

// Missing returns those of the items that the log lacks, and would keep.
func (b *Batch) Missing(ctx context.Context, items []Item) ([]Item, error) {
	if err := b.Store.Sync(ctx); err != nil {
		return nil, err
	}
	var missing []Item
	now := b.Store.Now()
	horizon := now.Add(-b.Env.Retention.Events.Std())
	for chunk := range slices.Chunk(items, lookupSize) {
		known, err := b.lookUp(ctx, chunk)
		if err != nil {
			return nil, err
		}
		for i, item := range chunk {
			switch {
			case known[i]:
				b.counts.Known++
			case item.time(now).Before(horizon):
				// Also a polled state, or each poll would bring back what retention has removed.
				b.counts.Expired++
			default:
				missing = append(missing, item)
			}
		}
	}
	return missing, nil
}

// lookUp reports which items have a copy in the log.
func (b *Batch) lookUp(ctx context.Context, items []Item) ([]bool, error) {
	keys := b.Store.Keys()
	byTerm, q := map[keyring.Term][]int{}, store.Query{AnyOf: []keyring.Term{}, Stubs: true}
	for i := range items {
		item := &items[i]
		item.identify(keys)
		for _, term := range event.AddTerms(nil, item.repeat, event.RequestTerm(keys, item.Fields.RequestID)) {
			if byTerm[term] = append(byTerm[term], i); len(byTerm[term]) == 1 {
				q.AnyOf = append(q.AnyOf, term)
			}
		}
	}
	known := make([]bool, len(items))
	for ev, err := range b.Store.Events(ctx, b.Env.ID, q) {
		if err != nil {
			return nil, err
		}
		for _, i := range byTerm[ev.Repeat] {
			known[i] = true
		}
		if ev.Type != event.TypeRequest && ev.Type != event.TypeShare {
			continue
		}
		stored := event.ScanStored(ev.Body)
		for _, i := range byTerm[event.RequestTerm(keys, stored.RequestID)] {
			known[i] = known[i] || items[i].addsNothingTo(ev, &stored)
		}
	}
	return known, nil
}

// identify gives the item the term by which an exact copy of it is known.
func (it *Item) identify(keys *keyring.Keyring) {
	f := &it.Fields
	it.names = f.Terms(keys)
	switch {
	case f.Type == event.TypeAudit && f.Audit.ID != "":
		it.repeat = draft.AuditRepeat(keys, f.Audit.ID)
	case it.Listed:
		state := fmt.Appendf(nil, "%q %q %t %x", f.Request.Status, f.Request.Progress, rule.IsFraud(&f.Request), it.names)
		it.repeat = keys.TermOf("listed state", f.RequestID, state)
	default:
		// Two rejections of one person differ only in when they came.
		var when string
		if f.Type == event.TypeReject && !it.ReceivedAt.IsZero() {
			when = it.ReceivedAt.UTC().Format(time.DateTime)
		}
		compact := jsontext.Value(bytes.Clone(it.Body))
		_ = compact.Compact() // Scan has found it valid.
		it.repeat = keys.TermOf("imported", when, compact)
	}
}

// addsNothingTo reports whether a stored event of the same request tells all that
// the item does. An item that names somebody more is stored beside it, since the
// policy must find the request by every name.
func (it *Item) addsNothingTo(ev *event.Event, stored *event.Fields) bool {
	f := &it.Fields
	sameStage := f.Type == stored.Type && f.Request.Status == stored.Request.Status && f.Request.Progress == stored.Request.Progress
	switch {
	case !sameStage, !it.Listed && !f.Time.Equal(stored.Time):
		return false
	case rule.IsFraud(&f.Request) && !rule.IsFraud(&stored.Request): // every profile keeps that
		return false
	case ev.Reduced != event.Whole:
		return true
	}
	return !slices.ContainsFunc(it.names, func(name keyring.Term) bool { return !ev.HasTerm(name) })
}

// time returns when the item happened, as far as that is known and not in the future.
func (it *Item) time(now time.Time) time.Time {
	if at := cmp.Or(it.Fields.Time, it.ReceivedAt); !at.IsZero() && at.Before(now) {
		return at
	}
	return now
}

// Commit stores items that Missing has returned, all or none. The counts include
// those that Missing left out. The hook runs only if there are items.
func (b *Batch) Commit(ctx context.Context, items []Item, hook Hook) (Counts, error) {
	if len(items) == 0 {
		return b.counts, nil
	}
	drafts := make([]*event.Event, len(items))
	for i := range items {
		item := &items[i]
		prepared, err := draft.For(b.Store, b.Env).FromFields(ctx, item.Body, &item.Fields, b.Via)
		if err != nil {
			return Counts{}, err
		}
		if drafts[i], prepared.Repeat = prepared, item.repeat; item.History {
			prepared.EffectiveAt = item.time(b.Store.Now())
		}
	}
	var stored []store.Stored
	var counts Counts
	err := b.Store.Offer(ctx, b.Env.ID, drafts, func(tx *store.Tx) (err error) {
		if stored, err = tx.Append(b.Env.ID, drafts...); err != nil {
			return err
		}
		counts = b.counts
		for _, s := range stored {
			if s.Repeat {
				counts.Known++
			} else {
				counts.Stored++
			}
		}
		return hook(tx, counts)
	})
	if err != nil {
		return Counts{}, err
	}
	for i, s := range stored {
		if !s.Repeat {
			b.Metrics.CountEvent(b.Env.ID, drafts[i].Type, b.Via)
		}
	}
	return counts, nil
}
