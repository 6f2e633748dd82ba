package admin

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Citations are the alerts and decisions that name an event, oldest first.
type Citations struct {
	Events []Event
	// Partial tells that the search stopped before the end of the log.
	Partial bool
}

// Citations finds the alerts that have an event as evidence, the decision of a
// question, and the denials that rest on an alert.
func (s *Service) Citations(ctx context.Context, c Caller, env, id string) (Citations, error) {
	if _, err := s.open(ctx, c, settings.User, env); err != nil {
		return Citations{}, err
	}
	cited, err := s.store.Event(ctx, env, id)
	if err != nil {
		return Citations{}, err
	}
	query := store.Query{Types: []string{event.TypeAlert}, After: cited.Seq, Oldest: true}
	switch cited.Type {
	case event.TypeAlert:
		// A denial may name an alert that was only due, and so be the older of the two.
		query.Types, query.After, query.Start = []string{event.TypeDecision}, 0, cited.ReceivedAt.Add(-time.Hour)
	case event.TypeRecover:
		query.Types = append(query.Types, event.TypeDecision)
	}
	var (
		result   Citations
		found    []*event.Event
		examined int
	)
	quoted := []byte(strconv.Quote(id))
	for ev, err := range s.store.Events(ctx, env, query) {
		if err != nil {
			return Citations{}, err
		}
		if examined++; examined > maxExamined || len(found) == DefaultCount {
			result.Partial = true
			break
		}
		if ev.Via == event.ViaLanyard && bytes.Contains(ev.Body, quoted) {
			found = append(found, ev)
		}
	}
	result.Events, err = s.redact(ctx, c, env, settings.Pseudonymous, found...)
	return result, err
}

// EventsByID returns, as pseudonymous, those of the events that retention has left.
func (s *Service) EventsByID(ctx context.Context, c Caller, env string, ids []string) ([]Event, error) {
	if _, err := s.open(ctx, c, settings.User, env); err != nil {
		return nil, err
	}
	var found []*event.Event
	for _, id := range ids {
		switch ev, err := s.store.Event(ctx, env, id); {
		case err == nil:
			found = append(found, ev)
		case !errors.Is(err, store.ErrNotFound):
			return nil, err
		}
	}
	return s.redact(ctx, c, env, settings.Pseudonymous, found...)
}

// AccountHolders returns the subjects who hold the accounts that some requests
// name. For a fraud, that is the victim.
func (s *Service) AccountHolders(ctx context.Context, c Caller, env string, requests []string) ([]person.Claim, error) {
	if _, err := s.open(ctx, c, settings.User, env); err != nil {
		return nil, err
	}
	var all []person.Claim
	for _, request := range requests {
		holders, err := person.AccountHolders(ctx, s.store, env, request)
		if err != nil {
			return nil, err
		}
		all = append(all, holders...)
	}
	return all, nil
}

// ForeignRequests returns the requests that name a subject's account under
// somebody else's subject, and so are not on its timeline.
func (s *Service) ForeignRequests(ctx context.Context, c Caller, env, subject string) ([]person.Request, error) {
	if _, err := s.open(ctx, c, settings.User, env); err != nil {
		return nil, err
	}
	who, err := person.Resolve(ctx, s.store, env, person.Target{Subject: subject})
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(slices.Clone(who.Requests()), func(r person.Request) bool { return !r.Foreign }), nil
}
