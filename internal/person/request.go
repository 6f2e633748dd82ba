package person

import (
	"cmp"
	"maps"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// request is a verification, put together from its stages in any order. An event
// that has no request id, such as a question, is a request of its own.
type request struct {
	term keyring.Term
	// id is the text behind term, if it was asked for.
	id string
	// verifies is false for a question or a revocation, which only claim a name.
	verifies bool

	// names are all of the account's. ids are those that are a
	// details.account.id, which unlike the others is the account's alone.
	subjects, names, ids keyring.TermSet
	// emails and phones are those that the person shared.
	emails, phones []keyring.Term

	// rejected means that whoever made it may not be the account's holder.
	rejected bool
	// fraud is the position at which it was first stored as fraud, or 0.
	fraud int64
	// shared is the stage that shared it, fullest the shared stage that says most
	// about the phone, and latest the newest of all. They are nil if there is none.
	shared, fullest, latest *stage

	marks []Mark
}

// stage is what a verification needs of one of its events.
type stage struct {
	seq int64
	// at is the event's own time, and arrived the time at which it counts.
	at, arrived              time.Time
	device, country, address keyring.Term
	// notice is a share event, which has neither a time nor details.
	notice bool
	// forgotten means that retention or an erasure has taken its facts. A share
	// has none, but a Due for as long as it would have kept them.
	forgotten bool
}

// Mark says that one of a person's events counted for a rule under a key.
type Mark struct {
	Rule rule.ID
	Key  keyring.Term
	// Time is the event's own, and Seq its position.
	Time time.Time
	Seq  int64
}

func appendMarks(marks []Mark, ev *event.Event, f *rule.Facts) []Mark {
	for _, m := range f.Marks {
		marks = append(marks, Mark{m.Rule, m.Key, f.TimeOf(ev), ev.Seq})
	}
	return marks
}

func (r *request) add(ev *event.Event, f *rule.Facts) {
	r.marks = appendMarks(r.marks, ev, f)
	r.emails, r.phones = event.AddTerms(r.emails, f.Email), event.AddTerms(r.phones, f.Phone)
	r.rejected = r.rejected || f.State&rule.Rejected != 0
	if f.State&rule.Fraud != 0 {
		r.fraud = min(cmp.Or(r.fraud, ev.Seq), ev.Seq)
	}
	if ev.Type != event.TypeRequest && ev.Type != event.TypeShare {
		return
	}
	r.verifies = true
	s := &stage{
		seq: ev.Seq, at: f.TimeOf(ev), arrived: ev.CountsAt(), device: f.Device, country: f.Country, address: f.Addresses[0],
		notice: ev.Type == event.TypeShare, forgotten: ev.Reduced != event.Whole && len(ev.Facts) == 0 && ev.Due.IsZero(),
	}
	if !s.notice {
		r.ids.Add(f.Account)
		if r.latest == nil || s.compare(r.latest) > 0 {
			r.latest = s
		}
		if f.State&rule.Shared != 0 && (r.fullest == nil || s.saysMoreThan(r.fullest)) {
			r.fullest = s
		}
	}
	if (s.notice || f.State&rule.Shared != 0) && (r.shared == nil || s.sharesBefore(r.shared)) {
		r.shared = s
	}
}

// compare orders stages by their own times, and then as they were stored.
func (s *stage) compare(other *stage) int {
	return cmp.Or(s.at.Compare(other.at), cmp.Compare(s.seq, other.seq))
}

// sharesBefore prefers a stage to a notice, and then the earlier one: a later
// change to a shared request does not make it a new verification.
func (s *stage) sharesBefore(other *stage) bool {
	if s.notice != other.notice {
		return other.notice
	}
	return s.compare(other) < 0
}

// saysMoreThan prefers a webhook to the bare copy that a poll stored before it,
// and otherwise the earlier stage.
func (s *stage) saysMoreThan(other *stage) bool {
	return cmp.Or(cmp.Compare(s.known(), other.known()), other.compare(s)) > 0
}

// known counts the phone's details that the stage has.
func (s *stage) known() int { return len(event.AddTerms(nil, s.device, s.country, s.address)) }

// details returns the stage that says where a shared request came from.
func (r *request) details() *stage { return cmp.Or(r.fullest, r.latest, r.shared) }

// holders returns the subjects to whom an account belongs, given the requests
// that name it: those who verified, else those who asked, else the rejected.
func holders(requests []*request) keyring.TermSet {
	verified, asked, rejected := keyring.TermSet{}, keyring.TermSet{}, keyring.TermSet{}
	for _, r := range requests {
		switch {
		case r.rejected:
			maps.Copy(rejected, r.subjects)
		case r.verifies:
			maps.Copy(verified, r.subjects)
		default:
			maps.Copy(asked, r.subjects)
		}
	}
	switch {
	case len(verified) > 0:
		return verified
	case len(asked) > 0:
		return asked
	default:
		return rejected
	}
}
