package admin

import (
	"cmp"
	"context"
	"iter"
	"strconv"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin/note"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// DecisionQuery selects decisions. It names at most one person.
type DecisionQuery struct {
	Allowed string `query:"allowed" enum:"true,false" doc:"Only those that allowed, or only those that denied."`
	Subject string `query:"subject" doc:"Only this person's."`
	Request string `query:"request" doc:"The same, by one of their requests."`
	Account string `query:"account" doc:"The same, by an account's id, external id or email address, which is audited. It finds an impostor's too."`
	Email   string `query:"email" doc:"The same, by an account's address or a verified one that the person shared."`
	Phone   string `query:"phone" doc:"The same, by a phone number that the person shared."`
	Period
	Paging
}

// DecisionPage is a page of decisions, newest first.
type DecisionPage struct {
	Decisions []recovery.Review `json:"decisions"`
	Cursor    string            `json:"cursor,omitzero"`
}

// Decisions returns a page of the decisions that Lanyard made, with their causes.
func (s *Service) Decisions(ctx context.Context, c Caller, env string, q DecisionQuery) (DecisionPage, error) {
	stored, err := s.open(ctx, c, settings.Responder, env)
	if err != nil {
		return DecisionPage{}, err
	}
	count, err := q.Size(DefaultCount)
	if err != nil {
		return DecisionPage{}, err
	}
	candidates, err := s.searchDecisions(ctx, c, env, q)
	if err != nil {
		return DecisionPage{}, err
	}
	var (
		page     DecisionPage
		last     position
		examined int
	)
	for ev, err := range candidates {
		if err != nil {
			return DecisionPage{}, err
		}
		if len(page.Decisions) == count || examined == maxExamined {
			page.Cursor = last.String()
			break
		}
		examined, last.seq = examined+1, ev.Seq
		if ev.Via != event.ViaLanyard {
			continue
		}
		if allowed, err := recovery.WasAllowed(ev); err == nil && q.Allowed == strconv.FormatBool(!allowed) {
			continue
		}
		review, err := s.cfg.Recovery.ReviewEvent(ctx, stored, ev)
		if err != nil {
			return DecisionPage{}, err
		}
		page.Decisions = append(page.Decisions, review)
	}
	return page, nil
}

func (s *Service) searchDecisions(ctx context.Context, c Caller, env string, q DecisionQuery) (iter.Seq2[*event.Event, error], error) {
	from, err := parseNewestFirst(q.Cursor)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(q.check(), checkOptional("allowed", q.Allowed, "true", "false")); err != nil {
		return nil, err
	}
	query := store.Query{Types: []string{event.TypeDecision}, Start: q.Start, End: q.End}
	query.After, query.Through = from.bounds()
	target := person.Target{Subject: q.Subject, Request: q.Request, Account: q.Account, Email: q.Email, Phone: q.Phone}
	if target.IsZero() {
		return s.store.Events(ctx, env, query), nil
	}
	who, err := s.findPerson(ctx, c, env, target)
	if err != nil {
		return nil, err
	}
	if target.Subject != "" {
		return who.Events(ctx, query), nil
	}
	query.AnyOf, err = s.accountTerms(ctx, env, who)
	return s.store.Events(ctx, env, query), err
}

// maxAccountRequests bounds the requests from which a search takes names.
const maxAccountRequests = 20

// accountTerms widens a person to everyone who has asked about their account,
// under any of its names. A timeline leaves those people out, but a responder
// must see the impostor's denials beside the owner's.
func (s *Service) accountTerms(ctx context.Context, env string, who *person.Person) ([]keyring.Term, error) {
	terms := append([]keyring.Term{}, who.Terms()...) // never nil, which would select all
	for i, request := range who.Requests() {
		if terms = event.AddTerms(terms, event.SubjectTerm(s.keys, request.Subject)); i < maxAccountRequests {
			names, err := person.Target{Request: request.ID}.Names(ctx, s.store, env)
			if _, refused := problem.From(err); err != nil && !refused {
				return nil, err
			}
			terms = event.AddTerms(terms, names...)
		}
	}
	return terms, nil
}

// Decision returns one decision, with its causes and its approvals.
func (s *Service) Decision(ctx context.Context, c Caller, env, id string) (recovery.Review, error) {
	stored, err := s.open(ctx, c, settings.Responder, env)
	if err != nil {
		return recovery.Review{}, err
	}
	return s.cfg.Recovery.Review(ctx, stored, id)
}

// Approved is the reply to an approval.
type Approved struct {
	ID       string          `json:"id" doc:"The approval's."`
	Decision recovery.Review `json:"decision" doc:"The denial, with all its approvals."`
}

// Approve adds the caller's approval to a denial.
func (s *Service) Approve(ctx context.Context, c Caller, env, decision, reason string) (Approved, error) {
	stored, err := s.open(ctx, c, settings.Responder, env)
	if err != nil {
		return Approved{}, err
	}
	id, err := s.cfg.Recovery.Approve(ctx, stored, decision, c.Actor, reason)
	if err != nil {
		return Approved{}, err
	}
	review, err := s.cfg.Recovery.Review(ctx, stored, decision)
	return Approved{id, review}, err
}

// WithdrawApprovals ends the approvals that wait for a denial's next attempt.
func (s *Service) WithdrawApprovals(ctx context.Context, c Caller, env, decision string) error {
	stored, err := s.open(ctx, c, settings.Responder, env)
	if err != nil {
		return err
	}
	return s.cfg.Recovery.Withdraw(ctx, stored, decision, c.Actor)
}

// Reason is a text that an operator wrote, to which the trail refers by its id.
type Reason struct {
	ID        string    `json:"id"`
	Text      string    `json:"text"`
	By        string    `json:"by"`
	CreatedAt time.Time `json:"created_at"`
}

// Reason returns the reason or note with an id.
func (s *Service) Reason(ctx context.Context, c Caller, env, id string) (Reason, error) {
	if _, err := s.open(ctx, c, settings.Responder, env); err != nil {
		return Reason{}, err
	}
	n, found, err := note.Get(ctx, s.store, env, id)
	if err == nil && !found {
		err = problem.NotFound("the environment has no reason or note with this id; retention or an erasure may have removed it")
	}
	return Reason{id, n.Text, n.By, n.At}, err
}
