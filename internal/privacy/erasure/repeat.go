package erasure

import (
	"context"
	"maps"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Nametag marks each of a deleted person's requests, so a person with n requests
// brings n triggers, and finding the person anew for each would cost n². A
// trigger that tells nothing new of someone who was just erased is a repeat: only
// it is erased, and the first receipt counts it.

// maxRecentTerms bounds what a watcher remembers. Forgetting costs only a full
// erasure, with a record of its own.
const maxRecentTerms = 100_000

// recentErasures are a watcher's automatic erasures. The zero value is empty.
type recentErasures struct {
	byTerm map[keyring.Term]*recentErasure
	size   int
	// queued have repeats that wait to be erased.
	queued []*recentErasure
}

type recentErasure struct {
	receipt string
	// through is the position of the last trigger that it covered.
	through int64
	// seen are the terms of the events that it covered.
	seen set[keyring.Term]
	// outdated means that the person has had other events since.
	outdated bool

	repeats []*event.Event
	cause   string
}

func (r *recentErasures) add(receipt string, through int64, terms []keyring.Term) *recentErasure {
	// An event has about ten terms that are not the person's, which seen holds too.
	if r.size += 10 * len(terms); r.byTerm == nil || r.size > maxRecentTerms {
		r.byTerm, r.size = map[keyring.Term]*recentErasure{}, 10*len(terms)
	}
	e := &recentErasure{receipt: receipt, through: through, seen: set[keyring.Term]{}}
	for _, term := range terms {
		r.byTerm[term] = e
	}
	return e
}

// observe notes an event that is no trigger.
func (r *recentErasures) observe(ev *event.Event) {
	if len(r.byTerm) == 0 || ev.Type == event.TypeAlert {
		return
	}
	for _, term := range ev.Terms {
		if e := r.byTerm[term]; e != nil && ev.Seq > e.through {
			e.outdated = true
		}
	}
}

// find returns the erasure of a trigger's person: by its subject if it has one,
// and else by its request or its account.
func (r *recentErasures) find(keys *keyring.Keyring, fields *event.Fields, names []keyring.Term) *recentErasure {
	if fields.Subject != "" {
		return r.byTerm[event.SubjectTerm(keys, fields.Subject)]
	}
	for _, term := range append([]keyring.Term{event.RequestTerm(keys, fields.RequestID)}, names...) {
		if e := r.byTerm[term]; e != nil {
			return e
		}
	}
	return nil
}

// queueIfRepeat reports whether a trigger needs no erasure of its own.
func (w *watcher) queueIfRepeat(ctx context.Context, trigger *event.Event, cause string) (bool, error) {
	keys := w.store.Keys()
	fields := event.ScanStored(trigger.Body)
	names, request := namesOf(keys, fields), event.RequestTerm(keys, fields.RequestID)
	e := w.recent.find(keys, &fields, names)
	switch {
	case e == nil:
		return false, nil
	case trigger.Seq <= e.through && (request.IsZero() || e.seen[request]):
		return true, nil
	case e.outdated, slices.ContainsFunc(names, func(name keyring.Term) bool { return !e.seen[name] }):
		return false, nil
	}
	if !request.IsZero() && w.recent.byTerm[request] != e {
		// A request that is new to the person must have no earlier stage.
		for _, err := range w.store.Events(ctx, w.env, store.Query{AnyOf: []keyring.Term{request}, Through: trigger.Seq - 1}) {
			return false, err
		}
		w.recent.byTerm[request] = e
	}
	if len(e.repeats) == 0 {
		w.recent.queued = append(w.recent.queued, e)
	}
	e.repeats, e.cause = append(e.repeats, trigger), cause
	return true, nil
}

// namesOf returns the terms by which an event could lead to more of a person.
func namesOf(keys *keyring.Keyring, fields event.Fields) []keyring.Term {
	r := &fields.Request
	fields.RequestID, r.Requester, r.Mobile, r.Browser, r.Device = "", "", event.Endpoint{}, event.Endpoint{}, event.Endpoint{}
	return fields.Terms(keys)
}

// eraseRepeats erases the queued repeats, with one job for each person. All are
// stored before the cursor moves.
func (w *watcher) eraseRepeats(ctx context.Context, env *settings.Environment) error {
	if len(w.recent.queued) == 0 {
		return nil
	}
	lease, err := w.lock(ctx, w.env)
	if err != nil {
		return err
	}
	defer lease.Release()
	for _, e := range w.recent.queued {
		if err := w.eraseRepeatsOf(ctx, lease, env, e); err != nil {
			return err
		}
		e.repeats = nil
	}
	w.recent.queued = nil
	return nil
}

func (w *watcher) eraseRepeatsOf(ctx context.Context, lease *store.Lease, env *settings.Environment, e *recentErasure) error {
	first, terms := e.repeats[0], set[keyring.Term]{}
	j := w.automaticJob(env, e.cause)
	for _, ev := range e.repeats {
		terms.add(ev.Terms...) // for the alerts that they raise
	}
	j.Amends, j.Terms = e.receipt, slices.Collect(maps.Keys(terms))
	p, err := w.newPlan(ctx, w.env, j, person.Target{})
	if err != nil {
		return err
	}
	p.Planned = first.Seq
	for _, ev := range e.repeats {
		p.add(ev)
	}
	waits := p.later != nil
	if waits {
		p.putOffAll()
	}
	if err := w.store.UpdateFenced(ctx, lease, w.env, func(tx *store.Tx) error { return p.save(tx, w.env, first.ID) }); err != nil || waits {
		return err
	}
	_, err = w.finish(ctx, lease, w.env, first.ID, j)
	return err
}
