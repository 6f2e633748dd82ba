package detect

import (
	"context"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Person is whom a recovery question is about, with what the rules marked on
// their requests.
type Person struct {
	// names are the person's subjects and accounts.
	names []keyring.Term
	// aliases are the email addresses and external ids of their own requests. An
	// earlier question may have used one. They lead to no further requests.
	aliases []keyring.Term
	// links holds the names and the person's requests, each with whether it comes
	// straight from the question.
	links map[keyring.Term]bool
	marks []mark
}

// maxPersonAliases bounds the locks and look-ups of one question.
const maxPersonAliases = 100

// mark is a rule's mark on one of a person's events.
type mark struct {
	windowKey
	at  micros
	seq int64
}

// Terms returns all that a question may call the person. Two questions share one
// if the decision of either counts for the other.
func (p *Person) Terms() []keyring.Term { return event.AddTerms(slices.Clone(p.names), p.aliases...) }

// Person finds whom a recover event, stored or a draft, is about: whoever has its
// subject, or whose request names its external id. It follows one step further,
// to the other subject or account id of those requests, since a request that was
// rejected has no subject. For a stored event it ignores what came later.
//
// It sees what this node's store had seen at the last Sync.
func (s *Service) Person(ctx context.Context, env *settings.Environment, question *event.Event) (*Person, error) {
	p := &Person{links: map[keyring.Term]bool{}}
	var f rule.Facts
	f.Decode(question.Facts)
	p.names = event.AddTerms(nil, append(f.Aliases, f.Subject, f.Account)...)
	for _, name := range p.names {
		p.links[name] = true
	}
	noted := map[int64]bool{}
	for next := slices.Clone(p.names); len(next) > 0; {
		q := store.Query{Types: []string{event.TypeRequest, event.TypeShare}, Through: question.Seq, Strict: true}
		q.AnyOf, next = slices.Clip(next[:min(len(next), maxTerms)]), next[min(len(next), maxTerms):]
		for ev, err := range s.store.Events(ctx, env.ID, q) {
			if err != nil {
				return nil, err
			}
			s.identify(ev, &f)
			next = p.follow(next, &f)
			if !noted[ev.Seq] {
				noted[ev.Seq] = true
				p.marks = appendMarks(p.marks, ev, &f)
			}
		}
	}
	return p, nil
}

// identify decodes an event's facts. A share event has none, to keep it small,
// but every profile keeps its subject and request.
func (s *Service) identify(ev *event.Event, f *rule.Facts) {
	if f.Decode(ev.Facts) {
		return
	}
	if fields, err := event.Scan(ev.Body); err == nil {
		f.Request, f.Subject = event.RequestTerm(s.store.Keys(), fields.RequestID), event.SubjectTerm(s.store.Keys(), fields.Subject)
	}
}

// follow takes in the links of one of the person's events, and appends to next
// those that are yet to be looked up.
func (p *Person) follow(next []keyring.Term, f *rule.Facts) []keyring.Term {
	direct := p.links[f.Request] || p.links[f.Subject] || p.links[f.Account] ||
		slices.ContainsFunc(f.Aliases, func(alias keyring.Term) bool { return p.links[alias] })
	if wasDirect, known := p.links[f.Request]; !f.Request.IsZero() && (!known || direct && !wasDirect) {
		p.links[f.Request], next = direct, append(next, f.Request)
	}
	for _, name := range []keyring.Term{f.Subject, f.Account} {
		if _, known := p.links[name]; direct && !known && !name.IsZero() {
			p.links[name], p.names, next = false, append(p.names, name), append(next, name)
		}
	}
	if direct {
		p.aliases = event.AddTerms(p.aliases, f.Aliases[:min(len(f.Aliases), maxPersonAliases-len(p.aliases))]...)
	}
	return next
}

// is reports whether facts name the person. The index alone cannot tell, since it
// folds the letter case of every external id.
func (p *Person) is(f *rule.Facts) bool {
	linked := func(t keyring.Term) bool { _, ok := p.links[t]; return ok || slices.Contains(p.aliases, t) }
	return linked(f.Subject) || linked(f.Account) || slices.ContainsFunc(f.Aliases, linked)
}

func appendMarks(marks []mark, ev *event.Event, f *rule.Facts) []mark {
	for _, m := range f.Marks {
		marks = append(marks, mark{windowKey{m.Rule, m.Key}, microsOf(ownTime(ev, f)), ev.Seq})
	}
	return marks
}
