package rule

import (
	"cmp"
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// Facts is what the rules took from one event, in the form that is stored beside
// it. The event can be found by its request, its subject and each name.
type Facts struct {
	// Time is the event's own; zero if it has none.
	Time time.Time
	// Trigger is set on an alert: the position of the event that raised it.
	Trigger int64

	Request, Subject keyring.Term
	// Account is a request's details.account.id, or a recovery's external_id.
	Account keyring.Term
	// Aliases are the account's other names: its email address and external ids,
	// DirectoryID among them.
	Aliases []keyring.Term
	// Addresses are those of a request's phone and browser, whatever the rules.
	Addresses [2]keyring.Term

	Marks []Mark

	// The rest is new in version 2.

	State State
	// DirectoryID is a request's properties.account.immutable_external_id.
	DirectoryID keyring.Term
	// Email and Phone are those that the person shared, the first as a name.
	Email, Phone keyring.Term
	// Device and Country stand for the phone's key and for where its address lies.
	Device, Country keyring.Term
	// Caseless holds each name that a list knows by another term.
	Caseless []Caseless
}

// State says how a request stands, whatever the rules.
type State uint8

// The bits of a State.
const (
	Shared State = 1 << iota
	Rejected
	Fraud
)

// StateOf returns the state that a request event gives.
func StateOf(r *event.Request) (s State) {
	if r.Status == "shared" {
		s |= Shared
	}
	if IsRejection(r.Status) {
		s |= Rejected
	}
	if IsFraud(r) {
		s |= Fraud
	}
	return s
}

// Caseless pairs a name's event.NameTerm with its event.ListTerm.
type Caseless struct{ Name, Folded keyring.Term }

// TimeOf returns the time on which the windows of the facts' event run.
func (f *Facts) TimeOf(ev *event.Event) time.Time { return cmp.Or(f.Time, ev.CountsAt()) }

// AnyAccount returns the most reliable name of the account, if there is any.
func (f *Facts) AnyAccount() keyring.Term {
	if f.Account.IsZero() && len(f.Aliases) > 0 {
		return f.Aliases[0]
	}
	return f.Account
}

// Mark says that an event counts for a rule under a key.
type Mark struct {
	Rule ID
	Key  keyring.Term
	// Item is the hash of a custom rule's distinct value; zero if it has none.
	Item uint64
}

// The encoding is a version byte, then the fields in their order: numbers as
// varints, lists after their length. A term is one byte that is noTerm, newTerm
// before the term itself, or the number of an earlier new term, from 1.
const (
	factsVersion = 2
	noTerm       = 0
	newTerm      = 255
	// maxShared bounds the search for an earlier term.
	maxShared = 16
)

// Encode returns the stored form of the facts.
func (f *Facts) Encode() []byte {
	var micros int64
	if !f.Time.IsZero() {
		micros = f.Time.UnixMicro()<<1 | 1 // odd, so that 1970 differs from none
	}
	w := factsWriter{out: append(make([]byte, 0, 256), factsVersion)}
	w.out = binary.AppendVarint(w.out, micros)
	w.out = binary.AppendVarint(w.out, f.Trigger)
	w.term(f.Request)
	w.term(f.Subject)
	w.term(f.Account)
	w.term(f.Addresses[0])
	w.term(f.Addresses[1])
	w.out = binary.AppendUvarint(w.out, uint64(len(f.Aliases)))
	for _, alias := range f.Aliases {
		w.term(alias)
	}
	w.out = binary.AppendUvarint(w.out, uint64(len(f.Marks)))
	for _, m := range f.Marks {
		w.out = binary.AppendUvarint(w.out, uint64(m.Rule))
		w.term(m.Key)
		w.out = binary.AppendUvarint(w.out, m.Item)
	}
	w.out = binary.AppendUvarint(w.out, uint64(f.State))
	for _, t := range []keyring.Term{f.DirectoryID, f.Email, f.Phone, f.Device, f.Country} {
		w.term(t)
	}
	w.out = binary.AppendUvarint(w.out, uint64(len(f.Caseless)))
	for _, c := range f.Caseless {
		w.term(c.Name)
		w.term(c.Folded)
	}
	return w.out
}

// ErrUnknownFacts reports facts that must not be taken for none.
var ErrUnknownFacts = errors.New("its facts are of a form that this Lanyard does not know; upgrade this node")

// Read is Decode for whatever a recovery depends on: it tells facts that it
// cannot read from none.
func (f *Facts) Read(data []byte) error {
	if !f.Decode(data) && len(data) > 0 {
		return ErrUnknownFacts
	}
	return nil
}

// Decode replaces f with stored facts, reusing its lists. It reports false, and
// leaves f empty, if there are none or they are of an unknown version.
func (f *Facts) Decode(data []byte) bool {
	empty := Facts{Aliases: f.Aliases[:0], Marks: f.Marks[:0], Caseless: f.Caseless[:0]}
	*f = empty
	if len(data) == 0 || data[0] < 1 || data[0] > factsVersion {
		return false
	}
	r := factsReader{in: data[1:]}
	if micros := r.signed(); micros != 0 {
		f.Time = time.UnixMicro(micros >> 1).UTC()
	}
	f.Trigger = r.signed()
	f.Request, f.Subject, f.Account = r.term(), r.term(), r.term()
	f.Addresses = [2]keyring.Term{r.term(), r.term()}
	for n := r.unsigned(); n > 0 && !r.broken; n-- {
		f.Aliases = append(f.Aliases, r.term())
	}
	for n := r.unsigned(); n > 0 && !r.broken; n-- {
		f.Marks = append(f.Marks, Mark{Rule: ID(r.unsigned()), Key: r.term(), Item: r.unsigned()})
	}
	if data[0] > 1 {
		f.State = State(r.unsigned())
		f.DirectoryID, f.Email, f.Phone, f.Device, f.Country = r.term(), r.term(), r.term(), r.term(), r.term()
		for n := r.unsigned(); n > 0 && !r.broken; n-- {
			f.Caseless = append(f.Caseless, Caseless{r.term(), r.term()})
		}
	}
	if r.broken {
		*f = empty
	}
	return !r.broken
}

// sharedTerms are the first terms of an encoding, which later ones may refer to.
type sharedTerms struct {
	terms [maxShared]keyring.Term
	count int
}

func (s *sharedTerms) add(t keyring.Term) {
	if s.count < maxShared {
		s.terms[s.count] = t
		s.count++
	}
}

type factsWriter struct {
	out []byte
	sharedTerms
}

func (w *factsWriter) term(t keyring.Term) {
	if t.IsZero() {
		w.out = append(w.out, noTerm)
	} else if i := slices.Index(w.terms[:w.count], t); i >= 0 {
		w.out = append(w.out, byte(i+1))
	} else {
		w.out = append(append(w.out, newTerm), t[:]...)
		w.add(t)
	}
}

type factsReader struct {
	in     []byte
	broken bool
	sharedTerms
}

// advance consumes n bytes; binary's readers give a count below 1 for bad input.
func (r *factsReader) advance(n int) {
	if n < 1 {
		r.broken = true
		return
	}
	r.in = r.in[n:]
}

func (r *factsReader) signed() int64 {
	value, n := binary.Varint(r.in)
	r.advance(n)
	return value
}

func (r *factsReader) unsigned() uint64 {
	value, n := binary.Uvarint(r.in)
	r.advance(n)
	return value
}

func (r *factsReader) term() (t keyring.Term) {
	if len(r.in) == 0 {
		r.broken = true
		return t
	}
	tag := int(r.in[0])
	r.advance(1)
	switch {
	case tag == noTerm:
	case tag <= r.count:
		t = r.terms[tag-1]
	case tag == newTerm && len(r.in) >= len(t):
		r.advance(copy(t[:], r.in))
		r.add(t)
	default:
		r.broken = true
	}
	return t
}
