package erasure

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/privacy/hold"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// plan is a job before it is stored, with what was learnt in making it.
type plan struct {
	*job
	store  *store.Store
	env    string
	holds  *hold.Set
	person *person.Person

	// later has the events that a hold keeps, or is nil.
	later *job
	// events are the job's own, with no more than Sender.Recipients reads.
	events []*event.Event
	// spared are the person's events that the erasure does not cover.
	spared set[int64]
	// heldRequests are those that it cannot erase yet.
	heldRequests set[string]
	subjects     set[string]
	types        map[string]int
}

// newPlan finds the person that a target names, and has no events yet.
func (s *Service) newPlan(ctx context.Context, env string, j *job, who person.Target) (*plan, error) {
	p := &plan{
		job: j, store: s.store, env: env, spared: set[int64]{},
		heldRequests: set[string]{}, subjects: set[string]{}, types: map[string]int{},
	}
	var err error
	if p.holds, err = hold.Load(ctx, s.store, env); err != nil {
		return nil, err
	}
	if j.Planned = p.holds.Through; !who.IsZero() {
		if p.person, err = person.Resolve(ctx, s.store, env, who); err != nil {
			return nil, err
		}
		kind, value := who.Kind()
		j.Kind, j.Token = kind, privacy.Token(p.store.Keys(), env, value)
		j.Target = person.Target{Subject: who.Subject, Request: who.Request}
		j.Terms, j.Names = p.person.Terms(), p.person.AllTerms()
	}
	j.index()
	return p, nil
}

// addPerson takes those of the person's events that the erasure covers.
func (p *plan) addPerson(ctx context.Context, covers func(*event.Event) bool) error {
	for ev, err := range p.person.Events(ctx, store.Query{Through: p.Planned, Oldest: true}) {
		if err != nil {
			return err
		}
		if covers(ev) && !isOwnRecord(ev) {
			p.add(ev)
		} else {
			p.spared.add(ev.Seq)
		}
	}
	if len(p.Seqs)+p.Held == 0 {
		p.Target = person.Target{}
	}
	return p.findRemaining(ctx)
}

// findRemaining looks for the person's names in the events that the erasure leaves whole.
func (p *plan) findRemaining(ctx context.Context) error {
	keys, names, remaining := p.store.Keys(), setOf(p.person.Names()), maps.Clone(p.heldRequests)
	// An alert may show a name that it is not found by, so those of the others are read too.
	searched := maps.Clone(names)
	err := p.eachLeft(ctx, names, nil, func(ev *event.Event) {
		fields := event.FieldsOf(ev.JSON())
		searched.add(event.RequestTerm(keys, fields.RequestID), event.SubjectTerm(keys, fields.Subject))
		if fields.RequestID != "" {
			remaining.add(fields.RequestID)
		} else if ev.Type != event.TypeAlert {
			p.Naming = append(p.Naming, ev.ID)
		}
	})
	if err != nil {
		return err
	}
	delete(remaining, "")
	p.Remaining = slices.Sorted(maps.Keys(remaining))
	return p.eachLeft(ctx, searched, []string{event.TypeAlert}, func(alert *event.Event) {
		if names[event.NameTerm(keys, alert.JSON().Root().Get("key").Text())] {
			p.Naming = append(p.Naming, alert.ID)
		}
	})
}

// eachLeft visits other people's whole events that have one of the terms. Those
// that wait for a hold are counted elsewhere.
func (p *plan) eachLeft(ctx context.Context, terms set[keyring.Term], types []string, visit func(*event.Event)) error {
	theirs := setOf(p.Seqs)
	if maps.Copy(theirs, p.spared); p.later != nil {
		theirs.add(p.later.Seqs...)
	}
	q := store.Query{AnyOf: slices.AppendSeq([]keyring.Term{}, maps.Keys(terms)), Types: types, Through: p.Planned, Oldest: true, Skip: theirs.has}
	for ev, err := range p.store.Events(ctx, p.env, q) {
		if err != nil {
			return err
		}
		if ev.Reduced == event.Whole && !isOwnRecord(ev) {
			visit(ev)
		}
	}
	return nil
}

func (p *plan) add(ev *event.Event) {
	fields := event.ScanStored(ev.Body)
	if p.holds.Has(ev.Seq) {
		p.putOff(ev)
		p.heldRequests.add(fields.RequestID)
		return
	}
	if p.job.add(p.store.Keys(), ev) {
		p.types[ev.Type]++
	}
	p.events = append(p.events, &event.Event{Seq: ev.Seq, Type: ev.Type})
	if fields.Subject != "" {
		p.subjects.add(fields.Subject)
	}
}

// putOff leaves a held event to a job of its own.
func (p *plan) putOff(ev *event.Event) {
	if p.later == nil {
		p.later = &job{
			By: p.By, Cause: p.Cause, Target: p.Target, Kind: p.Kind, Token: p.Token, Amends: p.Amends,
			Terms: p.Terms, Planned: p.Planned, HashesUntil: p.HashesUntil,
		}
		p.later.index()
		p.later.ids = p.ids // The person's other events are no strangers to its alerts.
	}
	p.later.add(p.store.Keys(), ev)
	p.Held++
}

// putOffAll joins the two jobs, so that nothing of a held person is erased yet.
func (p *plan) putOffAll() {
	p.Seqs, p.Shared = append(p.Seqs, p.later.Seqs...), append(p.Shared, p.later.Shared...)
	slices.Sort(p.Seqs)
	p.Changed, p.Held, p.later = p.Changed+p.later.Changed, 0, nil
	p.Remaining = slices.DeleteFunc(p.Remaining, p.heldRequests.has)
}

// heldBy returns the id of a hold on the person, or "". Alerts and audit records
// do not count, since a hold on somebody else may keep those. Nor does an
// impostor's request, unless the erasure was asked for by the account that it names.
func (p *plan) heldBy(ctx context.Context, who person.Target) (string, error) {
	if p.later == nil {
		return "", nil
	}
	if len(p.Seqs) == 0 {
		return p.holds.By(p.later.Seqs[0]), nil
	}
	events := p.person.OwnEvents
	if who.Account != "" {
		events = p.person.Events
	}
	for ev, err := range events(ctx, store.Query{Through: p.Planned}) {
		if err != nil {
			return "", err
		}
		if id := p.holds.By(ev.Seq); id != "" && ev.Type != event.TypeAlert && ev.Type != event.TypeAudit {
			return id, nil
		}
	}
	return "", nil
}

// CheckOnePerson refuses a target that matches several subjects, and lists them.
func CheckOnePerson(p *person.Person) error {
	const most = 20
	subjects := p.Subjects()
	if len(subjects) < 2 {
		return nil
	}
	list := strings.Join(subjects[:min(len(subjects), most)], ", ")
	if len(subjects) > most {
		list += " and more"
	}
	return problem.Conflict("this matches %d people, with the subjects %s; name one of them by subject", len(subjects), list)
}
