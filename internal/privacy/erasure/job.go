package erasure

import (
	"context"
	"slices"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// job is an erasure that has begun. It is stored before the first event is
// changed and deleted with the audit record, and each step can be done again.
type job struct {
	By audit.Actor `json:"by"`
	// Cause is the erase_on value that began it, or empty for an operator's.
	Cause string `json:"cause,omitzero"`
	// Target lacks an account, which the trail must not keep. It is empty if it
	// found nothing, since it may then be an email address given as a subject.
	Target person.Target `json:"target"`

	// Seqs are the person's events, of which Changed were not yet as the erasure
	// leaves them. Terms stand for the person.
	Seqs    []int64        `json:"seqs"`
	Changed int            `json:"changed"`
	Terms   []keyring.Term `json:"terms"`
	// Shared are the alerts among them that are about other people too.
	Shared []int64 `json:"shared"`
	// Planned is the end of the log when they were found.
	Planned int64 `json:"planned"`
	// HashesUntil is when an automatic erasure's keyed hashes go too.
	HashesUntil time.Time `json:"hashes_until,omitzero"`

	// ids are those of the person's events that this process has read.
	ids map[string]bool
}

var jobs = store.Table[job]{Kind: "erasure"}

// plan finds those of a person's events that a job covers.
func (s *Service) plan(ctx context.Context, env string, j *job, who person.Target, covers func(*event.Event) bool) error {
	if err := s.store.Sync(ctx); err != nil {
		return err
	}
	p, err := person.Resolve(ctx, s.store, env, who)
	if err != nil {
		return err
	}
	j.Terms, j.Planned = p.Terms(), s.store.Head(env).Last
	for ev, err := range p.Events(ctx, store.Query{Through: j.Planned, Oldest: true}) {
		if err != nil {
			return err
		}
		if covers(ev) && !isOwnRecord(ev) {
			j.add(s.store.Keys(), ev)
		}
	}
	if len(j.Seqs) > 0 {
		j.Target = person.Target{Subject: who.Subject, Request: who.Request}
	}
	return nil
}

// evidenceOf returns the ids of the events behind one of Lanyard's alerts.
func evidenceOf(ev *event.Event) []string {
	var alert detect.Alert
	if ev.Type != event.TypeAlert || ev.Via != event.ViaLanyard || json.Unmarshal(ev.Body, &alert) != nil {
		return nil
	}
	return alert.Evidence
}

// planLateAlerts adds the alerts that were raised on the person's events while
// those were being erased. No more can follow, since the detector looks at an
// event again when it commits.
func (s *Service) planLateAlerts(ctx context.Context, env string, j *job) error {
	if len(j.Terms) == 0 {
		return nil
	}
	for ev, err := range s.store.Events(ctx, env, store.Query{AnyOf: j.Terms, Types: []string{event.TypeAlert}, After: j.Planned, Oldest: true}) {
		if err != nil {
			return err
		}
		if slices.ContainsFunc(evidenceOf(ev), func(id string) bool { return j.ids[id] }) {
			j.add(s.store.Keys(), ev)
		}
	}
	return nil
}

func (j *job) note(ev *event.Event) {
	if j.ids == nil {
		j.ids = map[string]bool{}
	}
	j.ids[ev.ID] = true
}

func (j *job) add(keys *keyring.Keyring, ev *event.Event) {
	j.note(ev)
	j.Seqs = append(j.Seqs, ev.Seq)
	if slices.ContainsFunc(evidenceOf(ev), func(id string) bool { return !j.ids[id] }) {
		j.Shared = append(j.Shared, ev.Seq)
	}
	if j.erased(keys, ev, time.Time{}) != nil {
		j.Changed++
	}
}

// erased returns an event as the job leaves it, or nil if it is so already. An
// alert that is about other people too keeps their hashes until expiry.
func (j *job) erased(keys *keyring.Keyring, ev *event.Event, expiry time.Time) *event.Event {
	var after *event.Event
	switch {
	case j.Cause != "":
		after = reduced(keys, ev, event.Erased, j.HashesUntil)
	case slices.Contains(j.Shared, ev.Seq):
		after = reduced(keys, ev, event.Erased, expiry)
		after.Terms = slices.DeleteFunc(slices.Clone(ev.Terms), func(t keyring.Term) bool { return slices.Contains(j.Terms, t) })
	default:
		after = forgotten(keys, ev, event.Erased)
	}
	if ev.Reduced == event.Erased && len(after.Terms) == len(ev.Terms) && len(after.Facts) == len(ev.Facts) {
		return nil
	}
	return after
}
