package person

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Question is a recovery question, stored or not.
type Question struct {
	Event *event.Event
	// Fields are those of the question as it was received, or else as it is stored.
	Fields *event.Fields
	// Before hides the log from this position on. Zero hides nothing.
	Before int64
}

// History is all that the policy knows of the person whom a question is about.
// It is safe for concurrent use, but for Refresh.
type History struct {
	graph  *graph
	before int64

	// subject and account are the question's own names, the latter in all spellings.
	subject keyring.Term
	account keyring.TermSet
	// guesses are those of the spellings that no new event has.
	guesses keyring.TermSet
	// names are the question's, and those that its requests lead to.
	names    keyring.TermSet
	requests []*request
	// unread are the placeholders whose events have not all been read.
	unread keyring.TermSet

	// others are the events with facts that are no part of a verification.
	others []other
}

// other is a question, a decision, or an event that a custom rule counts.
type other struct {
	subject keyring.Term
	names   []keyring.Term
	marks   []Mark
	// decision is nil for any other event.
	decision *decision
}

type decision struct {
	Allowed bool `json:"allowed"`
	// Lifted are the ids of the denials that people approved for this one.
	Lifted []string `json:"lifted"`

	id  string
	seq int64
	at  time.Time
}

// Load reads the history of whoever has the question's subject, or whose request
// names its external id. It follows one step further, to the other subjects and
// names of those requests, since a request that was rejected has no subject.
//
// It sees what this node's store had seen at the last Sync. A damaged event, or
// one whose facts are unknown, is an error.
func Load(ctx context.Context, st *store.Store, env string, q Question) (*History, error) {
	var f rule.Facts
	if err := f.Read(q.Event.Facts); err != nil {
		return nil, err
	}
	h := &History{
		graph: newGraph(st, env, store.Query{Strict: true}), before: q.Before, unread: keyring.TermSet{},
		subject: f.Subject, account: keyring.SetOf(append(f.Aliases, f.Account)...),
		guesses: spellings(st.Keys(), env, q.Fields.Recovery.ExternalID),
	}
	maps.DeleteFunc(h.guesses, func(t keyring.Term, _ bool) bool { return h.account[t] })
	maps.Copy(h.account, h.guesses)
	h.graph.noteCaseless(&f)
	h.graph.subjects[h.subject], h.graph.visit = q.Fields.Subject, h.note
	if err := h.Refresh(ctx); err != nil {
		return nil, err
	}
	return h, nil
}

// Refresh takes in what has been stored since. If none of that is about the
// person, it reads nothing.
func (h *History) Refresh(ctx context.Context) error {
	g, known := h.graph, h.graph.query.Through
	if g.query.Through = g.store.Head(g.env).Last; h.before > 0 {
		g.query.Through = min(g.query.Through, h.before-1)
	}
	if err := g.search(ctx, g.asked.List(), known, h.leavesUnread); err != nil {
		return err
	}
	for {
		// The links that came since may make one count after all.
		for _, name := range h.unread.List() {
			if !h.leavesUnread(name) {
				delete(h.unread, name)
				delete(g.asked, name)
			}
		}
		if more, err := g.fetch(ctx, h.link(), h.leavesUnread); err != nil || !more {
			return err
		}
	}
}

// leavesUnread holds for a placeholder, unless the links make it count all the same.
func (h *History) leavesUnread(name keyring.Term) bool {
	if !h.graph.placeholders.has(name) || h.account[name] || h.isAccountID(name) {
		return false
	}
	h.unread.Add(name)
	return true
}

func (h *History) isAccountID(name keyring.Term) bool {
	return slices.ContainsFunc(h.graph.byTerm[name], func(r *request) bool { return r.ids[name] })
}

// link follows the links that have been read, and returns every term that must
// be read for them to be complete.
func (h *History) link() keyring.TermSet {
	h.names = maps.Clone(h.account)
	h.names.Add(h.subject)
	for _, r := range h.verifications(h.names) {
		maps.Copy(h.names, r.subjects)
		h.graph.addNames(h.names, r)
	}
	h.requests = h.verifications(h.names)
	terms := termsOf(h.requests)
	maps.Copy(terms, h.names)
	for _, r := range h.requests {
		// Its subject's denials say whether it is established.
		if r.shared != nil {
			maps.Copy(terms, r.subjects)
		}
	}
	return terms
}

// verifications leaves out questions, in which anybody can claim any name.
func (h *History) verifications(names keyring.TermSet) []*request {
	return slices.DeleteFunc(h.graph.requests(names), func(r *request) bool { return !r.verifies })
}

func (h *History) note(ev *event.Event, f *rule.Facts, _ *request) error {
	if len(ev.Facts) == 0 || ev.Type == event.TypeRequest || ev.Type == event.TypeShare || ev.Type == event.TypeAlert {
		return nil
	}
	o := other{subject: f.Subject, names: append(slices.Clone(f.Aliases), f.Account, f.Subject), marks: appendMarks(nil, ev, f)}
	if ev.IsOwn(event.TypeDecision) {
		o.decision = &decision{id: ev.ID, seq: ev.Seq, at: ev.ReceivedAt}
		if json.Unmarshal(ev.Body, o.decision, jsondoc.Lenient) != nil {
			return fmt.Errorf("decision %s is unreadable", ev.ID) // the decoder's error could quote it
		}
	}
	h.others = append(h.others, o)
	return nil
}

// theirs yields those of the other events that name the person.
func (h *History) theirs(yield func(*other) bool) {
	for i := range h.others {
		if o := &h.others[i]; h.names.HasAny(o.names...) && !yield(o) {
			return
		}
	}
}

// Names returns all that a question may call the person. Two questions share one
// if the decision of either counts for the other.
func (h *History) Names() []keyring.Term {
	return slices.DeleteFunc(h.names.List(), func(t keyring.Term) bool { return h.guesses[t] })
}

// Requests returns the terms of the person's requests.
func (h *History) Requests() []keyring.Term { return termsOf(h.requests).List() }

// Terms returns all that a Target's terms are matched against: the person's names
// and requests, and the addresses and phones that the question's subject shared.
func (h *History) Terms() []keyring.Term {
	terms := termsOf(h.requests)
	maps.Copy(terms, h.names)
	for _, r := range h.graph.byTerm[h.subject] {
		terms.Add(slices.Concat(r.emails, r.phones)...)
	}
	return terms.List()
}

// ListTerms returns the event.ListTerm of each of the person's names.
func (h *History) ListTerms() []keyring.Term {
	terms := keyring.TermSet{}
	for name := range h.names {
		if subject, is := h.graph.subjects[name]; is {
			terms.Add(event.ListTerm(h.graph.store.Keys(), subject))
		} else {
			terms.Add(name, h.graph.caseless[name])
		}
	}
	return terms.List()
}

// Marks returns what the rules marked on the person's events.
func (h *History) Marks() []Mark {
	var marks []Mark
	for _, r := range h.requests {
		marks = append(marks, r.marks...)
	}
	for o := range h.theirs {
		marks = append(marks, o.marks...)
	}
	return marks
}

// Recoveries counts the recoveries that Lanyard has allowed the person since a time.
func (h *History) Recoveries(since time.Time) int {
	n := 0
	for o := range h.theirs {
		if d := o.decision; d != nil && d.Allowed && !d.at.Before(since) {
			n++
		}
	}
	return n
}

// LastFraud returns the position at which the newest of the person's frauds was
// first stored as one, or 0. A resend or a later stage does not move it.
func (h *History) LastFraud() int64 {
	var last int64
	for _, r := range h.requests {
		last = max(last, r.fraud)
	}
	return last
}
