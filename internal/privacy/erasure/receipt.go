package erasure

import (
	"context"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Receipt says what an erasure did, and what is left for the operator to do. It
// is kept for good, so it names the person by a token only. Its JSON is part of
// the stored format.
type Receipt struct {
	Events int         `json:"events" doc:"How many events were erased. One that had been already is not counted."`
	SentTo []Recipient `json:"sent_to" doc:"The destinations that were sent any of the person's events. Lanyard cannot expunge them."`

	ID     string    `json:"id,omitzero" doc:"The receipt's own. A dry run has none."`
	Env    string    `json:"env"`
	Time   time.Time `json:"time"`
	Cause  string    `json:"cause,omitzero" doc:"The erase_on value that began an automatic erasure."`
	Target string    `json:"target,omitzero" enum:"subject,request,account,email,phone" doc:"What the person was named by."`
	Token  string    `json:"token,omitzero" doc:"The token of that name, as POST …/tokens gives it. A dry run has none."`

	Matched bool `json:"matched" doc:"False if no event of such a person was found. They may be stored under another name, or in another environment."`
	Held    int  `json:"held,omitzero" doc:"How many more events a hold on somebody else keeps. They are erased when it ends."`

	Remaining  []string  `json:"remaining" doc:"The ids of requests that still hold the person's data under somebody else's subject. Each can be erased by its id."`
	Removed    []Mention `json:"removed" doc:"The notes and reasons about the person that were deleted."`
	StillNamed []Mention `json:"still_named" doc:"The blocks and lists that name the person, and other people's events that do so outside any request. An erasure leaves them."`

	DryRun *DryRun `json:"preview,omitzero" doc:"Set by a dry run, which changes nothing."`
}

// DryRun shows whom an erasure would find, and what of theirs.
type DryRun struct {
	Subjects []string       `json:"subjects" doc:"The subjects of the events. There are several if an impostor used the account."`
	Types    map[string]int `json:"event_types" doc:"How many events of each type would be erased."`
}

// Recipient is a host that was sent some of a person's events through a webhook.
// A failed attempt counts, since the destination may have kept what it was sent.
type Recipient struct {
	WebhookID string           `json:"webhook_id"`
	Host      string           `json:"host" doc:"Where the webhook's URL pointed at the time. A webhook has an entry for each."`
	Privacy   settings.Profile `json:"privacy" enum:"full,pseudonymous,minimal" doc:"The most revealing profile that it was sent."`
	Events    int              `json:"events"`
	InFlight  int              `json:"in_flight,omitzero" doc:"How many of those were still on their way."`
	Archive   bool             `json:"archive,omitzero" doc:"The destination is an object store, whose files hold many people's events."`
}

// SentTo returns where some events went. Only their Seq and Type are read.
func (s *Service) SentTo(ctx context.Context, env string, events []*event.Event) ([]Recipient, error) {
	found, err := s.cfg.Deliver.Recipients(ctx, env, events)
	list := make([]Recipient, len(found))
	for i, r := range found {
		list[i] = Recipient{WebhookID: r.Webhook, Host: r.Host, Privacy: r.Privacy, Events: r.Events, InFlight: r.InFlight, Archive: r.Archive}
	}
	return list, err
}

var receipts = store.Table[Receipt]{Kind: "erasure_receipt"}

// Receipt returns that of a finished erasure.
func (s *Service) Receipt(ctx context.Context, env, id string) (Receipt, error) {
	receipt, found, err := receipts.Get(ctx, s.store, env, id)
	if err == nil && !found {
		err = problem.NotFound("no erasure in this environment has this id; the audit trail lists them as person_erased")
	}
	return receipt, err
}

// receipt says what a job does to its events, which are those that no hold keeps.
func (s *Service) receipt(ctx context.Context, env string, j *job, events []*event.Event) (Receipt, error) {
	r := Receipt{
		Env: env, Time: s.store.Now().UTC().Truncate(time.Second), Cause: j.Cause, Target: j.Kind, Token: j.Token,
		Matched: len(j.Seqs) > 0 || j.Held > 0, Events: j.Changed, Held: j.Held, Remaining: j.Remaining,
	}
	var err error
	if r.SentTo, err = s.SentTo(ctx, env, events); err == nil && len(j.Names) > 0 {
		r.Removed, r.StillNamed, err = s.Mentions(ctx, env, j.Names)
	}
	for _, id := range j.Naming {
		r.StillNamed = append(r.StillNamed, Mention{Kind: "event", ID: id})
	}
	return r, err
}

// auditDetail is that of the record person_erased.
type auditDetail struct {
	Cause string `json:"cause,omitzero"`
	person.Target
	Events  int         `json:"events"`
	SentTo  []Recipient `json:"sent_to"`
	Matched bool        `json:"matched"`
	Receipt string      `json:"receipt"`
}

// saveReceipt stores a receipt with its audit record, or adds it to the one that
// the job amends.
func (s *Service) saveReceipt(tx *store.Tx, env string, j *job, r Receipt) error {
	if j.Amends != "" {
		earlier, found, err := receipts.Load(tx, env, j.Amends)
		if err != nil {
			return err
		}
		if found {
			earlier.add(r)
			return receipts.Put(tx, env, earlier.ID, earlier, time.Time{})
		}
	}
	if err := receipts.Put(tx, env, r.ID, r, time.Time{}); err != nil {
		return err
	}
	detail := auditDetail{j.Cause, j.Target, r.Events, r.SentTo, r.Matched, r.ID}
	return audit.Record(tx, s.store.Keys(), audit.Entry{Env: env, By: j.By, Kind: audit.PersonErased, Detail: detail})
}

// add counts the events of a later erasure of the same person.
func (r *Receipt) add(later Receipt) {
	r.Events += later.Events
	for _, more := range later.SentTo {
		i := slices.IndexFunc(r.SentTo, func(to Recipient) bool { return to.WebhookID == more.WebhookID && to.Host == more.Host })
		if i < 0 {
			r.SentTo = append(r.SentTo, more)
			continue
		}
		to := &r.SentTo[i]
		to.Events, to.InFlight = to.Events+more.Events, to.InFlight+more.InFlight
		if more.Privacy.Exceeds(to.Privacy) {
			to.Privacy = more.Privacy
		}
	}
}

// RecentReceipts returns those of an environment's last erasures, newest first.
// The trail has them in order.
func (s *Service) RecentReceipts(ctx context.Context, env string, count int) ([]Receipt, error) {
	page, err := audit.Read(ctx, s.store, audit.Query{Envs: []string{env}, Kinds: []audit.Kind{audit.PersonErased}, Profile: settings.Full, Count: count})
	if err != nil {
		return nil, err
	}
	ids := make([]string, len(page.Records))
	for i, record := range page.Records {
		ids[i] = jsondoc.Of(record).Root().Get(string(audit.PersonErased), "receipt").Text()
	}
	byID, err := receipts.GetAll(ctx, s.store, env, ids)
	var list []Receipt
	for _, id := range ids {
		if receipt, found := byID[id]; found {
			list = append(list, receipt)
		}
	}
	return list, err
}
