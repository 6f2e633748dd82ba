package store

import (
	"context"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// RepeatWindow is how long an event's repeats are recognised.
const RepeatWindow = 7 * 24 * time.Hour

// Stored says where a draft went. That of a repeat names the first copy.
type Stored struct {
	ID     string
	Seq    int64
	Repeat bool
}

// Append adds drafts to an environment's log, all or none, and returns once they
// are synced to disk. Under overload it fails at once with ErrBusy. Readers will
// share the drafts' bytes, so the caller must leave them unchanged.
func (s *Store) Append(ctx context.Context, env string, drafts ...*event.Event) ([]Stored, error) {
	// Sealing here keeps the work off the writer.
	sealed := sealDrafts(s.keys, env, drafts)
	var stored []Stored
	err := s.Offer(ctx, env, drafts, func(tx *Tx) (err error) {
		stored, err = tx.append(env, sealed)
		return err
	})
	if err != nil {
		return nil, err
	}
	return stored, nil
}

// Offer is UpdateIn for work that appends a sender's drafts. It waits in line with
// other events, and under overload fails at once with ErrBusy.
func (s *Store) Offer(ctx context.Context, env string, drafts []*event.Event, work func(*Tx) error) error {
	j := &job{work: work, logs: []string{env}, size: 1}
	for _, draft := range drafts {
		j.size += weight(draft)
	}
	return s.queue.do(ctx, j)
}

// Append is Store.Append within the transaction. It is never refused for overload.
func (tx *Tx) Append(env string, drafts ...*event.Event) ([]Stored, error) {
	return tx.append(env, sealDrafts(tx.store.keys, env, drafts))
}

type sealedDraft struct {
	event  event.Event
	row    eventRow
	idTerm keyring.Term
}

func sealDrafts(keys *keyring.Keyring, env string, drafts []*event.Event) []sealedDraft {
	sealed := make([]sealedDraft, len(drafts))
	for i, draft := range drafts {
		ev := *draft
		if ev.ID == "" {
			ev.ID = event.NewID()
		}
		ev.Env, ev.Due = env, fromMicros(micros(ev.Due))
		sealed[i] = sealedDraft{ev, sealEvent(keys, env, &ev), idTerm(keys, ev.ID)}
	}
	return sealed
}

func (tx *Tx) append(env string, drafts []sealedDraft) ([]Stored, error) {
	// What room is left is for the records of making more. A recovery question is a
	// sender's event too, so none is allowed while frauds are being refused.
	if slices.ContainsFunc(drafts, func(d sealedDraft) bool { return d.event.Via != event.ViaLanyard }) {
		if err := tx.store.checkRoom(tx.ctx); err != nil {
			return nil, err
		}
	}
	change, err := tx.change(env)
	if err != nil {
		return nil, err
	}
	stored := make([]Stored, len(drafts))
	for i := range drafts {
		ev, err := tx.firstCopy(change, &drafts[i].event)
		if err != nil {
			return nil, err
		}
		repeat := ev != nil
		if !repeat {
			ev = tx.chain(change, &drafts[i])
		}
		stored[i] = Stored{ID: ev.ID, Seq: ev.Seq, Repeat: repeat}
	}
	return stored, nil
}

// chain gives a draft the next position and chains it to the one before.
func (tx *Tx) chain(change *logUse, draft *sealedDraft) *event.Event {
	head, row, ev := &change.head, draft.row, draft.event
	head.redate(tx.now)
	head.Last++
	head.lastAt = max(micros(tx.now), head.lastAt+1)
	row.seq, row.receivedAt = head.Last, head.lastAt
	link := row.linkAfter(tx.store.keys, head.env, head.link)
	head.link, row.link = link, link[:]
	tx.unwritten, tx.provesHealth = row.appendValues(tx.unwritten, head.id), true

	ev.Seq, ev.ReceivedAt = row.seq, fromMicros(row.receivedAt)
	change.appended = append(change.appended, appendedEvent{&ev, draft.idTerm})
	if !ev.Repeat.IsZero() {
		if change.repeats == nil {
			change.repeats = map[keyring.Term]*event.Event{}
		}
		change.repeats[ev.Repeat] = &ev
	}
	return &ev
}

// firstCopy returns the stored event that a draft repeats, or nil.
func (tx *Tx) firstCopy(change *logUse, draft *event.Event) (*event.Event, error) {
	if draft.Repeat.IsZero() {
		return nil, nil
	}
	if first := change.repeats[draft.Repeat]; first != nil {
		return first, nil
	}
	return change.log.findRepeat(tx.ctx, tx.eventsOf(change, 0), draft.Repeat, tx.now)
}

// Repeat returns the event that was stored with a Repeat term within the
// RepeatWindow, or nil.
func (s *Store) Repeat(ctx context.Context, env string, term keyring.Term) (*event.Event, error) {
	log, err := s.view.Load().log(env)
	if err != nil || term.IsZero() {
		return nil, err
	}
	return log.findRepeat(ctx, s.db, term, s.Now())
}

func (l *eventLog) findRepeat(ctx context.Context, from sqldb.Runner, term keyring.Term, now time.Time) (*event.Event, error) {
	l.mu.RLock()
	within := span{max(l.head.First-1, l.firstFresh*l.store.cfg.segmentSize), l.head.Last}
	ruledOut := l.index.RulesOut(term, within.after, within.through)
	l.mu.RUnlock()
	if ruledOut {
		return nil, nil
	}
	r := l.reader(from, newestFirst)
	r.stubs = true
	for ev, err := range r.withTerm(ctx, term, within) {
		if err != nil || ev.Repeat == term && now.Sub(ev.ReceivedAt) <= RepeatWindow {
			return ev, err
		}
	}
	return nil, nil
}
