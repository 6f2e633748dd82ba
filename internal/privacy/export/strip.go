package export

import (
	"bytes"
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
)

// Paths that hold other people's data.
var (
	// agentPaths say who made a request.
	agentPaths = inRequest("requester requester_text details.deletion_block_reporter")
	// accountPaths say whom a request was meant for, who is not the person that
	// answered it if that was an impostor.
	accountPaths = inRequest("details.account external_ids properties.account label phone ticket link subject_text")
	// actorPaths say who did what an audit record tells of.
	actorPaths    = []privacy.Path{{"events", "principal"}, {"events", "remote_addr"}, {"events", "user_agent"}}
	questionPaths = []privacy.Path{{"external_id"}, {"recover", "external_id"}}
)

func inRequest(names string) (paths []privacy.Path) {
	for name := range strings.FieldsSeq(names) {
		paths = append(paths, strings.Split("request."+name, "."), strings.Split(privacy.DetailsMember+"."+name, "."))
	}
	return paths
}

// filter tells a person's data from other people's, within the person's events.
type filter struct {
	keys *keyring.Keyring
	// own are the terms that stand for the person.
	own keyring.TermSet
	// misdirected are the ids of their requests that were meant for somebody else.
	misdirected map[string]bool
	// events has the ids of their events, each with whether all of it is theirs.
	events map[string]bool
}

func newFilter(keys *keyring.Keyring, p *person.Person, events []*event.Event) *filter {
	f := &filter{keys: keys, own: keyring.SetOf(p.Names()...), misdirected: map[string]bool{}, events: map[string]bool{}}
	for _, subject := range p.Subjects() {
		f.own.Add(event.SubjectTerm(keys, subject))
	}
	for _, r := range p.Requests() {
		f.misdirected[r.ID] = r.OthersAccount
	}
	for _, ev := range events {
		f.own.Add(event.RequestTerm(keys, event.ScanStored(ev.Body).RequestID))
	}
	for _, ev := range events {
		fields := event.ScanStored(ev.Body)
		f.events[ev.ID] = !f.namesOthers(&fields)
	}
	return f
}

// namesOthers reports whether an event is also about somebody other than an agent.
func (f *filter) namesOthers(fields *event.Fields) bool {
	a := &fields.Audit
	isOthers := func(term keyring.Term) bool { return !f.own[term] }
	isOthersName := func(name string) bool { return name != "" && !f.own.HasAny(event.SpellingTerms(f.keys, name)...) }
	return f.misdirected[fields.RequestID] || isOthersName(fields.Recovery.ExternalID) ||
		slices.ContainsFunc(a.Accounts, isOthersName) ||
		slices.ContainsFunc(a.Subjects, func(subject string) bool { return isOthers(event.SubjectTerm(f.keys, subject)) }) ||
		slices.ContainsFunc(a.Requests, func(id string) bool { return f.misdirected[id] || isOthers(event.RequestTerm(f.keys, id)) })
}

// isOthers reports whether an event was found only through somebody else: an
// audit record that does not name the person, or an alert that none of their
// events raised, such as one about an impostor who used their account.
func (f *filter) isOthers(ev *event.Event) bool {
	if ev.Type == event.TypeAudit {
		return !f.own.HasAny(ev.Terms...)
	}
	return ev.IsOwn(event.TypeAlert) && !slices.ContainsFunc(ev.Evidence(), func(id string) bool {
		_, theirs := f.events[id]
		return theirs
	})
}

// strip returns an event's body, or its enriched form, without other people's
// data, and reports whether there was any.
func (f *filter) strip(ev *event.Event, body []byte) (out []byte, withheld bool) {
	fields := event.ScanStored(body)
	root, paths := fields.JSON.Root(), agentPaths
	// Enrichment may give another request than the event names.
	if !f.events[ev.ID] || f.misdirected[root.Get(privacy.DetailsMember, "id").Text()] {
		paths = slices.Concat(paths, accountPaths, questionPaths)
	}
	switch ev.Type {
	case event.TypeAlert:
		paths = slices.Concat(paths, f.alertPaths(root))
	case event.TypeAudit:
		paths = slices.Concat(paths, f.auditPaths(ev, &fields))
	}
	out = privacy.Without(body, paths...)
	return out, !bytes.Equal(out, body)
}

// alertPaths keeps an alert's key only if it can be nobody else's.
func (f *filter) alertPaths(alert jsondoc.Value) []privacy.Path {
	var paths []privacy.Path
	// A computed key may be made of anything.
	field := alert.Get("key_field").Text()
	_, path, _ := strings.Cut(field, ":")
	isAgents := slices.ContainsFunc(agentPaths, func(p privacy.Path) bool { return strings.Join(p, ".") == path })
	if path == "" || isAgents || strings.HasPrefix(path, "events.") {
		paths = []privacy.Path{{"key"}}
	}
	for id := range alert.Get("evidence").Elements() {
		switch whole, theirs := f.events[id.Text()]; {
		case !theirs:
			return []privacy.Path{{"key"}, {"evidence"}}
		case !whole:
			paths = []privacy.Path{{"key"}}
		}
	}
	return paths
}

// auditPaths leaves only the kind and the time of a record that names others too.
func (f *filter) auditPaths(ev *event.Event, fields *event.Fields) (paths []privacy.Path) {
	for record := range fields.JSON.Root().Get("events").Elements() {
		principal := record.Get("principal")
		byThem := f.own[event.SubjectTerm(f.keys, principal.Get("subject").Text())] && fields.Audit.Actor == "" && principal.Get("impersonator").Text() == ""
		if !byThem {
			paths = append(paths, actorPaths...)
		}
		if f.events[ev.ID] {
			continue
		}
		for name, value := range record.Members() {
			switch name := string(name.Unquoted()); {
			case name == "id", name == "time", name == "kind":
			case value.Kind() != jsondoc.Object, name == "principal":
				paths = append(paths, privacy.Path{"events", name})
			default:
				for member := range value.Members() {
					paths = append(paths, privacy.Path{"events", name, string(member.Unquoted())})
				}
			}
		}
	}
	return paths
}
