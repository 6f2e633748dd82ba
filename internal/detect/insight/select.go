package insight

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Unit is what a number counts.
type Unit string

// People are those behind one address. Alerts and denials count by their arrival.
const (
	UnitRequests   Unit = "requests"
	UnitRejections Unit = "rejections"
	UnitFraud      Unit = "fraud"
	UnitPeople     Unit = "people"
	UnitChanges    Unit = "changes"
	UnitAlerts     Unit = "alerts"
	UnitDenials    Unit = "denials"
)

// Attribute is what a Report groups by.
type Attribute string

// A request has every stage up to its last. Kind and Actor belong to changes.
const (
	ByStage    Attribute = "stage"
	ByAgent    Attribute = "agent"
	ByAddress  Attribute = "address"
	ByReason   Attribute = "reason"
	ByCategory Attribute = "category"
	ByAppeal   Attribute = "appeal"
	ByKind     Attribute = "kind"
	ByActor    Attribute = "actor"
)

// Selection names the things behind one number.
type Selection struct {
	Window Window
	Of     Unit
	// Where gives the values that they have. An empty one selects those that
	// state none. An address is named by its Key.
	Where map[Attribute]string
	// ExceptAgents leaves out the requests of these agents.
	ExceptAgents []string
	// From and Until, if set, bound the time of a request's first event.
	From, Until time.Time
}

// Select returns the id of one event for each thing selected, newest first: of
// a request its latest, and of a person that of their latest request. It folds
// the log just as Compute does, so the two cannot disagree.
func Select(ctx context.Context, st *store.Store, env string, s Selection) ([]string, error) {
	switch s.Of {
	case UnitAlerts:
		return verdicts(ctx, st, env, s.Window, event.TypeAlert)
	case UnitDenials:
		return verdicts(ctx, st, env, s.Window, event.TypeDecision)
	case UnitRequests, UnitRejections, UnitFraud, UnitPeople, UnitChanges:
	default:
		return nil, problem.Invalid("of", "is nothing that Lanyard counts; follow a number on Insights")
	}
	t, err := fold(ctx, st, env, s.Window, MaxRequests)
	if err != nil {
		return nil, err
	}
	var found []occurrence
	if s.Of == UnitChanges {
		for _, change := range t.changes.all {
			if s.wants(ByKind, change.kind) && s.wants(ByActor, change.actor) {
				found = append(found, change.occurrence)
			}
		}
	} else {
		for _, r := range s.candidates(t.requests) {
			if s.takes(r) {
				found = append(found, r.latest)
			}
		}
	}
	slices.SortFunc(found, newestFirst)
	ids := make([]string, len(found))
	for i, o := range found {
		ids[i] = o.id
	}
	return ids, nil
}

// occurrence is an event, at its own time.
type occurrence struct {
	id  string
	seq int64
	at  time.Time
}

func newestFirst(a, b occurrence) int { return cmp.Or(b.at.Compare(a.at), cmp.Compare(b.seq, a.seq)) }

func (s Selection) wants(a Attribute, values ...string) bool {
	want, asked := s.Where[a]
	return !asked || slices.Contains(values, want)
}

func (s Selection) candidates(t *requestTally) []*request {
	if s.Of != UnitPeople {
		return slices.Collect(maps.Values(t.byID))
	}
	var people []*request
	t.eachVisit(func(a *Address, r *request, newPerson bool) {
		if newPerson && a.Key == s.Where[ByAddress] {
			people = append(people, r)
		}
	})
	return people
}

func (s Selection) takes(r *request) bool {
	if s.Of == UnitFraud && !r.fraud || s.Of == UnitRejections && r.rejection == nil ||
		r.first.Before(s.From) || !s.Until.IsZero() && !r.first.Before(s.Until) {
		return false
	}
	var addresses []string
	for _, a := range r.addresses {
		addresses = append(addresses, a.Key)
	}
	why := cmp.Or(r.rejection, &rejection{})
	return s.wants(ByStage, stages[:r.stage+1]...) && s.wants(ByAddress, addresses...) &&
		s.wants(ByAgent, r.requester) && !slices.Contains(s.ExceptAgents, r.requester) &&
		s.wants(ByReason, why.reason) && s.wants(ByCategory, why.category) && s.wants(ByAppeal, why.appealReason)
}

// verdicts returns Lanyard's own alerts, or those of its decisions that denied.
func verdicts(ctx context.Context, st *store.Store, env string, w Window, eventType string) (ids []string, err error) {
	for ev, err := range w.events(ctx, st, env, eventType) {
		if err != nil {
			return nil, err
		}
		// A body that cannot be read counts: it allowed nothing.
		if ev.IsOwn(eventType) && !ev.JSON().Root().Get("allowed").True() && !ev.CountsAt().Before(w.Start) {
			ids = append(ids, ev.ID)
		}
	}
	return ids, nil
}
