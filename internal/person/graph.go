package person

import (
	"context"
	"fmt"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// maxTerms is how many terms one query looks up.
const maxTerms = 500

// graph holds the links of the events that have been read so far. It reads each
// event once, and only through the index, so its cost depends on how many events
// a person has and not on the size of the log.
type graph struct {
	store *store.Store
	env   string
	// query bounds every read.
	query store.Query
	// visit sees each event, with its request if it is of a type that links.
	visit func(*event.Event, *rule.Facts, *request) error

	asked keyring.TermSet
	read  map[int64]bool
	facts rule.Facts

	// byTerm finds requests by their own term, their subjects, their accounts'
	// names, and what the person shared.
	byTerm       map[keyring.Term][]*request
	subjects     map[keyring.Term]string
	placeholders placeholders
	// caseless gives the term by which a list knows a name, where that differs.
	caseless map[keyring.Term]keyring.Term
}

func newGraph(st *store.Store, env string, q store.Query) *graph {
	return &graph{
		store: st, env: env, query: q, asked: keyring.TermSet{}, read: map[int64]bool{},
		byTerm: map[keyring.Term][]*request{}, subjects: map[keyring.Term]string{}, placeholders: placeholders{},
		caseless: map[keyring.Term]keyring.Term{},
	}
}

// fetch reads the events of those terms that were not asked for before, and
// reports whether there were any such terms. See search for done.
func (g *graph) fetch(ctx context.Context, terms keyring.TermSet, done func(keyring.Term) bool) (bool, error) {
	missing := slices.DeleteFunc(terms.List(), func(t keyring.Term) bool { return g.asked[t] })
	g.asked.Add(missing...)
	return len(missing) > 0, g.search(ctx, missing, 0, done)
}

func (g *graph) search(ctx context.Context, terms []keyring.Term, after int64, done func(keyring.Term) bool) error {
	q := g.query
	q.Skip = func(seq int64) bool { return g.read[seq] }
	for q.AnyOf = range slices.Chunk(terms, maxTerms) {
		q.After = after
		if err := search(ctx, g.store, g.env, q, done, g.add); err != nil {
			return err
		}
	}
	return nil
}

// search visits the events that a query selects. It gives up a term as soon as
// done holds for it, so a name that a million requests share costs a few reads.
func search(ctx context.Context, st *store.Store, env string, q store.Query, done func(keyring.Term) bool, visit func(*event.Event) error) error {
restart:
	for q.Through > q.After {
		if q.AnyOf = slices.DeleteFunc(slices.Clone(q.AnyOf), done); len(q.AnyOf) == 0 {
			break
		}
		wanted := keyring.SetOf(q.AnyOf...)
		for ev, err := range st.Events(ctx, env, q) {
			if err == nil {
				err = visit(ev)
			}
			if err != nil {
				return err
			}
			if !slices.ContainsFunc(ev.Terms, func(t keyring.Term) bool { return wanted[t] && done(t) }) {
				continue
			}
			if q.Oldest {
				q.After = ev.Seq
			} else {
				q.Through = ev.Seq - 1
			}
			continue restart
		}
		break
	}
	return nil
}

func never(keyring.Term) bool { return false }

// linking are the types of event that speak of one person. An alert or an audit
// record can name several, so neither leads from one term to another.
var linking = []string{event.TypeRequest, event.TypeShare, event.TypeReject, event.TypeRecover}

func (g *graph) add(ev *event.Event) error {
	if g.read[ev.Seq] {
		return nil
	}
	g.read[ev.Seq] = true
	f := &g.facts
	if err := f.Read(ev.Facts); err != nil {
		return fmt.Errorf("event %s: %w", ev.ID, err)
	}
	g.noteCaseless(f)
	if !slices.Contains(linking, ev.Type) {
		return g.visit(ev, f, nil)
	}
	if _, named := g.subjects[f.Subject]; len(ev.Facts) == 0 || !named && !f.Subject.IsZero() {
		g.readBody(ev, f)
	}
	r := g.requestOf(f.Request)
	r.add(ev, f)
	g.link(r, r.subjects, f.Subject)
	g.link(r, r.names, f.Account)
	for _, name := range f.Aliases {
		g.link(r, r.names, name)
	}
	if ev.Type == event.TypeRequest {
		g.placeholders.observe(f)
	}
	return g.visit(ev, f, r)
}

func (g *graph) noteCaseless(f *rule.Facts) {
	for _, c := range f.Caseless {
		g.caseless[c.Name] = c.Folded
	}
}

// readBody notes an event's subject, and stands in for facts that the event
// lacks. Every profile keeps the subject, the request's id and its status.
func (g *graph) readBody(ev *event.Event, f *rule.Facts) {
	keys := g.store.Keys()
	fields := event.ScanStored(ev.Body)
	if len(ev.Facts) == 0 {
		f.Request, f.Subject = event.RequestTerm(keys, fields.RequestID), event.SubjectTerm(keys, fields.Subject)
		f.Time, f.State = fields.Time, rule.StateOf(&fields.Request)
		if id := event.NameTerm(keys, fields.Request.AccountID); ev.HasTerm(id) {
			f.Account = id
		}
	}
	g.subjects[f.Subject] = fields.Subject
}

func (g *graph) requestOf(term keyring.Term) *request {
	if known := g.byTerm[term]; len(known) > 0 {
		return known[0]
	}
	r := &request{term: term, subjects: keyring.TermSet{}, names: keyring.TermSet{}, ids: keyring.TermSet{}}
	if !term.IsZero() {
		g.byTerm[term] = []*request{r}
	}
	return r
}

func (g *graph) link(r *request, to keyring.TermSet, term keyring.Term) {
	if !term.IsZero() && !to[term] {
		to[term], g.byTerm[term] = true, append(g.byTerm[term], r)
	}
}

// requests returns, once each, the requests that have been found under the terms.
func (g *graph) requests(terms keyring.TermSet) []*request {
	var found []*request
	seen := map[*request]bool{}
	for term := range terms {
		for _, r := range g.byTerm[term] {
			if !seen[r] {
				seen[r], found = true, append(found, r)
			}
		}
	}
	return found
}

// fetchRequests reads the requests that have one of the terms, with all their stages.
func (g *graph) fetchRequests(ctx context.Context, terms keyring.TermSet) ([]*request, error) {
	if _, err := g.fetch(ctx, terms, never); err != nil {
		return nil, err
	}
	found := g.requests(terms)
	_, err := g.fetch(ctx, termsOf(found), never)
	return found, err
}

func termsOf(requests []*request) keyring.TermSet {
	terms := keyring.TermSet{}
	for _, r := range requests {
		terms.Add(r.term)
	}
	return terms
}

// addNames adds the names of a request's account, but for placeholders.
func (g *graph) addNames(to keyring.TermSet, r *request) {
	for name := range r.names {
		if r.ids[name] || !g.placeholders.has(name) {
			to.Add(name)
		}
	}
}
