package admin

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"slices"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// A page ends at either bound, so that its cost does not grow with the log.
const (
	maxExamined  = 10_000
	maxPageBytes = 16 << 20
)

// Event is a stored event, as a reader may see it.
type Event struct {
	ID          string           `json:"id"`
	Type        string           `json:"type"`
	Via         event.Via        `json:"via" enum:"hooks,api,poll,import,lanyard"`
	ReceivedAt  time.Time        `json:"received_at"`
	EffectiveAt time.Time        `json:"effective_at,omitzero" doc:"Set on imported history and its alerts: the time at which it counts."`
	Body        jsontext.Value   `json:"body"`
	Privacy     settings.Profile `json:"privacy" enum:"full,pseudonymous,minimal" doc:"The profile that the stored body is shown under."`
	Reduced     string           `json:"reduced,omitzero" enum:"expired,erased" doc:"Why only what the minimal profile keeps is left."`
}

// EventPage is a page of an environment's log, newest first.
type EventPage struct {
	Events []Event `json:"events"`
	Cursor string  `json:"cursor,omitzero"`
}

// EventQuery selects the events that meet all of its conditions.
type EventQuery struct {
	Types     []string         `query:"type" doc:"Only events of these types."`
	Subject   string           `query:"subject" doc:"Only this person's events, with the stages of their requests that carry no subject yet."`
	Account   string           `query:"account" doc:"The same, by an account's id, external id or email address. It needs the role responder, and is audited."`
	Email     string           `query:"email" doc:"As account, by an account's address or a verified one that the person shared."`
	Phone     string           `query:"phone" doc:"As account, by a phone number that the person shared."`
	Request   string           `query:"request" doc:"Only events that name this request."`
	IP        string           `query:"ip" doc:"Only events from this IP address, or from this network in CIDR form."`
	Requester string           `query:"requester" doc:"Only this agent's request events."`
	Via       event.Via        `query:"via" enum:"hooks,api,poll,import,lanyard" doc:"Only events that came this way."`
	Privacy   settings.Profile `query:"privacy" enum:"full,pseudonymous,minimal" doc:"Default: pseudonymous. full needs the role admin, and is audited."`
	By        string           `query:"by" enum:"received,time" doc:"What start and end apply to: the arrival (default), or the event's own time."`
	Period
	Paging

	// PersonOf selects a person by one of their requests, as an erasure would.
	PersonOf string
}

// readDetail is the detail of the record that personal data was read. It names
// events, not people, and so needs no erasing.
type readDetail struct {
	What    string           `json:"what"`
	Privacy settings.Profile `json:"privacy"`
	Count   int              `json:"count"`
	Events  []string         `json:"events"`
}

func (s *Service) recordRead(ctx context.Context, c Caller, env, what string, events []string) error {
	if len(events) == 0 {
		return nil
	}
	return s.recordAction(ctx, c, env, audit.PersonalDataRead, readDetail{what, settings.Full, len(events), events})
}

// Events returns a page of an environment's events.
func (s *Service) Events(ctx context.Context, c Caller, env string, q EventQuery) (EventPage, error) {
	profile, err := s.openForReading(ctx, c, env, q.Privacy, settings.Pseudonymous)
	if err != nil {
		return EventPage{}, err
	}
	count, err := q.Size(DefaultCount)
	if err != nil {
		return EventPage{}, err
	}
	candidates, terms, err := s.search(ctx, c, env, q)
	if err != nil {
		return EventPage{}, err
	}
	var (
		page           EventPage
		found          []*event.Event
		last           position
		examined, size int
	)
	for ev, err := range candidates {
		if err != nil {
			return EventPage{}, err
		}
		if len(found) == count || examined == maxExamined || size > maxPageBytes {
			page.Cursor = last.String()
			break
		}
		examined, last.seq = examined+1, ev.Seq
		lacksOne := slices.ContainsFunc(terms, func(t keyring.Term) bool { return !ev.HasTerm(t) })
		if !lacksOne && (q.Via == "" || q.Via == ev.Via) && q.matchesBody(ev) {
			found, size = append(found, ev), size+len(ev.Body)
		}
	}
	page.Events, err = s.redact(ctx, c, env, profile, found...)
	return page, err
}

// search looks up the most selective of a query's conditions. Each candidate
// must still be tested for the terms.
func (s *Service) search(ctx context.Context, c Caller, env string, q EventQuery) (iter.Seq2[*event.Event, error], []keyring.Term, error) {
	from, err := parseNewestFirst(q.Cursor)
	if err != nil {
		return nil, nil, err
	}
	if err := q.check(); err != nil {
		return nil, nil, err
	}
	var query store.Query
	query.Start, query.End = q.arrivals(s.store.Now())
	query.After, query.Through = from.bounds()
	for _, name := range q.Types {
		query.Types = append(query.Types, event.CanonicalType(name))
	}
	terms := event.AddTerms(nil,
		event.RequestTerm(s.keys, q.Request), event.AddressTerm(s.keys, q.address()), event.RequesterTerm(s.keys, q.Requester))
	target := person.Target{Subject: q.Subject, Account: q.Account, Email: q.Email, Phone: q.Phone, Request: q.PersonOf}
	if target.IsZero() {
		query.AnyOf = terms[:min(len(terms), 1)]
		return s.store.Events(ctx, env, query), terms, nil
	}
	who, err := s.findPerson(ctx, c, env, target)
	if err != nil {
		return nil, nil, err
	}
	return who.Events(ctx, query), terms, nil
}

func (q EventQuery) check() error {
	if q.Subject != "" && q.Account != "" {
		return problem.Invalid("account", "give either subject or account, since each names the person")
	}
	return cmp.Or(
		checkOptional("via", q.Via, event.ViaHooks, event.ViaAPI, event.ViaPoll, event.ViaImport, event.ViaLanyard),
		checkOptional("by", q.By, ByArrival, ByTime),
		q.Period.check(),
	)
}

// Event returns one event, by default as pseudonymous.
func (s *Service) Event(ctx context.Context, c Caller, env, id string, asked settings.Profile) (Event, error) {
	profile, err := s.openForReading(ctx, c, env, asked, settings.Pseudonymous)
	if err != nil {
		return Event{}, err
	}
	ev, err := s.store.Event(ctx, env, id)
	if errors.Is(err, store.ErrNotFound) {
		err = problem.NotFound("the environment has no event with this id; retention may have removed it")
	}
	if err != nil {
		return Event{}, err
	}
	shown, err := s.redact(ctx, c, env, profile, ev)
	if err != nil {
		return Event{}, err
	}
	return shown[0], nil
}

// openForReading returns the profile under which a caller reads an environment.
func (s *Service) openForReading(ctx context.Context, c Caller, env string, asked, otherwise settings.Profile) (settings.Profile, error) {
	if _, err := s.open(ctx, c, settings.User, env); err != nil {
		return "", err
	}
	return c.profile(asked, otherwise)
}

// redact is the one way in which stored bodies reach a caller of Events or Event.
func (s *Service) redact(ctx context.Context, c Caller, env string, profile settings.Profile, events ...*event.Event) ([]Event, error) {
	reductions := map[event.Reduction]string{event.Expired: "expired", event.Erased: "erased"}
	policy := privacy.ForProfile(s.keys, env, profile)
	shown := make([]Event, len(events))
	var personal []string
	for i, ev := range events {
		body, _ := policy.Apply(ev.Body)
		shown[i] = Event{ev.ID, ev.Type, ev.Via, ev.ReceivedAt.UTC(), ev.EffectiveAt.UTC(), body, profile, reductions[ev.Reduced]}
		if profile == settings.Full {
			personal = append(personal, ev.ID)
		}
	}
	if err := s.recordRead(ctx, c, env, "events", personal); err != nil {
		return nil, err
	}
	return shown, nil
}
