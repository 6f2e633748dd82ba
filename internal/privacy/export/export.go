// Package export answers a person's request for their data: all that is stored
// about them, for how long, and where it went.
//
// The answer goes to that person, so it leaves out whatever is somebody else's,
// even within their own events.
package export

import (
	"context"
	"slices"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/privacy/erasure"
	"github.com/lanyard-gateway/lanyard/internal/privacy/hold"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Export is what one environment stores about one person.
type Export struct {
	Env     string    `json:"env"`
	Time    time.Time `json:"time"`
	Matched bool      `json:"matched" doc:"False if no event of such a person was found. They may be stored under another name, or in another environment."`

	Events  []PersonEvent       `json:"events" doc:"Oldest first."`
	SentTo  []erasure.Recipient `json:"sent_to" doc:"The destinations that were sent any of them."`
	NamedIn []erasure.Mention   `json:"named_in" doc:"The notes, blocks and lists that name the person. A note's text is left out, since it may speak of others."`
}

// PersonEvent is a stored event without other people's data.
type PersonEvent struct {
	ID         string         `json:"id"`
	Type       string         `json:"type"`
	Via        event.Via      `json:"via"`
	ReceivedAt time.Time      `json:"received_at"`
	Body       jsontext.Value `json:"body"`
	Enrichment jsontext.Value `json:"enrichment,omitzero" doc:"The request's details that were fetched for a delivery, and are kept with it."`
	Withheld   bool           `json:"withheld,omitzero" doc:"Some of it is about another person, and was left out."`
	Reduced    string         `json:"reduced,omitzero" enum:"expired,erased" doc:"Why only what the minimal profile keeps is left."`

	PersonalUntil time.Time `json:"personal_until,omitzero" doc:"When it is reduced to the minimal profile, unless it is already."`
	StoredUntil   time.Time `json:"stored_until" doc:"When it is removed."`
	Held          bool      `json:"held,omitzero" doc:"A hold keeps it beyond both times."`
}

// Build gathers a person's export. It refuses a target that matches several people.
func Build(ctx context.Context, st *store.Store, eraser *erasure.Service, env *settings.Environment, who person.Target) (Export, error) {
	holds, err := hold.Load(ctx, st, env.ID)
	if err != nil {
		return Export{}, err
	}
	p, err := person.Resolve(ctx, st, env.ID, who)
	if err == nil {
		err = erasure.CheckOnePerson(p)
	}
	if err != nil {
		return Export{}, err
	}
	var events []*event.Event
	for ev, err := range p.OwnEvents(ctx, store.Query{Oldest: true}) {
		if err != nil {
			return Export{}, err
		}
		events = append(events, ev)
	}
	f := newFilter(st.Keys(), p, events)
	events = slices.DeleteFunc(events, f.isOthers)
	enrichments, err := enrichmentsOf(ctx, st, env.ID, events)
	if err != nil {
		return Export{}, err
	}

	out := Export{Env: env.ID, Time: st.Now().UTC().Truncate(time.Second), Matched: len(events) > 0}
	for _, ev := range events {
		e := describe(env, ev)
		e.Held = holds.Has(ev.Seq)
		e.Body, e.Withheld = f.strip(ev, ev.Body)
		if kept := enrichments[ev.Seq]; kept != nil {
			kept, _ = f.strip(ev, kept)
			e.Enrichment = jsondoc.Of(kept).Root().Get(privacy.DetailsMember).Raw()
		}
		out.Events = append(out.Events, e)
	}
	if out.SentTo, err = eraser.SentTo(ctx, env.ID, events); err != nil {
		return Export{}, err
	}
	removable, lasting, err := eraser.Mentions(ctx, env.ID, p.AllTerms())
	out.NamedIn = slices.Concat(removable, lasting)
	return out, err
}

var reductions = map[event.Reduction]string{event.Expired: "expired", event.Erased: "erased"}

func describe(env *settings.Environment, ev *event.Event) PersonEvent {
	after := func(d settings.Duration) time.Time { return ev.CountsAt().Add(d.Std()).UTC().Truncate(time.Second) }
	e := PersonEvent{
		ID: ev.ID, Type: ev.Type, Via: ev.Via, ReceivedAt: ev.ReceivedAt.UTC(), Reduced: reductions[ev.Reduced],
		StoredUntil: after(env.Retention.Events),
	}
	if ev.Reduced == event.Whole {
		e.PersonalUntil = after(min(env.Retention.Personal, env.Retention.Events))
		if !ev.Due.IsZero() && ev.Due.Before(e.PersonalUntil) {
			e.PersonalUntil = slices.MaxFunc([]time.Time{ev.Due, ev.ReceivedAt}, time.Time.Compare).UTC().Truncate(time.Second)
		}
	}
	return e
}

// enrichmentsOf returns, by position, the fullest enriched body that any
// delivery of an event has kept.
func enrichmentsOf(ctx context.Context, st *store.Store, env string, events []*event.Event) (map[int64][]byte, error) {
	var seqs []int64
	for _, ev := range events {
		if ev.Type == event.TypeShare || ev.Type == event.TypeReject {
			seqs = append(seqs, ev.Seq)
		}
	}
	kept := map[int64][]byte{}
	for chunk := range slices.Chunk(seqs, 200) {
		deliveries, err := st.DeliveriesOf(ctx, env, chunk)
		if err != nil {
			return nil, err
		}
		for _, d := range deliveries {
			if len(d.Kept) > len(kept[d.Seq]) {
				kept[d.Seq] = d.Kept
			}
		}
	}
	return kept, nil
}
