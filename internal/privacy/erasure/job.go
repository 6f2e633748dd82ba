package erasure

import (
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// job is an erasure that has begun. It is stored before the first event is
// changed and deleted with the audit record, and each step can be done again.
// Its JSON is part of the stored format.
type job struct {
	By audit.Actor `json:"by"`
	// Cause is the erase_on value that began it, or empty for an operator's.
	Cause string `json:"cause,omitzero"`
	// Target is only ever a subject or a request, since the trail keeps it. It is
	// empty if it found nothing: it may be an email address given as a subject.
	Target person.Target `json:"target"`
	// Kind and Token are the target as the receipt has it.
	Kind  string `json:"kind,omitzero"`
	Token string `json:"token,omitzero"`
	// Amends is the id of the receipt that this job's counts are added to.
	Amends string `json:"amends,omitzero"`

	// Seqs are the person's events, of which Changed were not yet as the erasure
	// leaves them. Shared are the alerts among them that are about others too.
	Seqs    []int64 `json:"seqs"`
	Changed int     `json:"changed"`
	Shared  []int64 `json:"shared"`
	// Terms find the person in the log, and Names in other records.
	Terms []keyring.Term `json:"terms"`
	Names []keyring.Term `json:"names,omitempty"`
	// Planned is the end of the log when they were found.
	Planned int64 `json:"planned"`
	// HashesUntil is when an automatic erasure's keyed hashes go too.
	HashesUntil time.Time `json:"hashes_until,omitzero"`

	// The rest is for the receipt. Naming are the events that remain outside any request.
	Naming    []string `json:"naming,omitempty"`
	Remaining []string `json:"remaining,omitempty"`
	Held      int      `json:"held,omitzero"`

	// ids are those of the person's events that this process has read.
	ids set[string]
	// terms and shared mirror Terms and Shared; see index.
	terms  set[keyring.Term]
	shared set[int64]
}

var jobs = store.Table[*job]{Kind: "erasure"}

// index prepares a job that has its Terms for add and erased.
func (j *job) index() {
	j.ids, j.terms, j.shared = set[string]{}, setOf(j.Terms), setOf(j.Shared)
}

// add takes one more event, later than all before, and reports whether the job changes it.
func (j *job) add(keys *keyring.Keyring, ev *event.Event) (changes bool) {
	j.ids.add(ev.ID)
	j.Seqs = append(j.Seqs, ev.Seq)
	if j.isShared(ev) {
		j.Shared = append(j.Shared, ev.Seq)
		j.shared.add(ev.Seq)
	}
	if changes = ev.Reduced != event.Erased || j.erased(keys, ev, time.Time{}) != nil; changes {
		j.Changed++
	}
	return changes
}

func (j *job) isShared(ev *event.Event) bool {
	return slices.ContainsFunc(ev.Evidence(), func(id string) bool { return !j.ids[id] })
}

// erased returns an event as the job leaves it, or nil if it is so already. An
// alert that is about other people too keeps their hashes until expiry.
func (j *job) erased(keys *keyring.Keyring, ev *event.Event, expiry time.Time) *event.Event {
	var after *event.Event
	switch {
	case j.Cause != "" && ev.Reduced == event.Erased:
		return nil
	case j.Cause != "" && ev.Reduced != event.Whole && ev.Due.IsZero():
		after = reduced(keys, ev, event.Erased, time.Time{}) // Its hashes have gone already.
	case j.Cause != "":
		after = reduced(keys, ev, event.Erased, j.HashesUntil)
	case j.shared[ev.Seq]:
		after = reduced(keys, ev, event.Erased, expiry)
		after.Terms = slices.DeleteFunc(slices.Clone(ev.Terms), j.terms.has)
	default:
		after = unlinked(keys, ev, event.Erased)
	}
	if ev.Reduced == event.Erased && len(after.Terms) == len(ev.Terms) && len(after.Facts) == len(ev.Facts) {
		return nil
	}
	return after
}
