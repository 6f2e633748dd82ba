package detect

import (
	"cmp"
	"encoding/binary"
	"time"

	"github.com/oklog/ulid/v2"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// hit is one event counting for one rule under one key.
type hit struct {
	windowKey
	// by is the rule. For rule.FraudAddress, it is the one that reads that mark.
	by *rule.Rule
	ev *event.Event
	// at is the event's own time.
	at   micros
	seen occurrence
	// alias is the other key that the event gives the same person, if any.
	alias keyring.Term
}

// length returns the hit's window.
func (h *hit) length() micros {
	if h.rule == rule.FraudAddress {
		return lengthOf(rule.FraudMemory)
	}
	return windowOf(h.by)
}

// windowOf gives a rule without a window one that never ends.
func windowOf(r *rule.Rule) micros {
	if r.Window == 0 {
		return farFuture / 4
	}
	return lengthOf(r.Window.Std())
}

// under returns the hit as if it had been marked for another window.
func (h hit) under(id rule.ID, key keyring.Term) *hit {
	h.windowKey = windowKey{id, key}
	return &h
}

// ownTime returns the time on which an event's windows run.
func ownTime(ev *event.Event, f *rule.Facts) time.Time {
	if f.Time.IsZero() {
		return ev.ReceivedAt
	}
	return f.Time
}

// appendHits appends those of an event's marks whose rule is on.
func (e *engine) appendHits(hits []hit, ev *event.Event) []hit {
	f := &e.facts
	if ev.Type == event.TypeAlert || !f.Decode(ev.Facts) {
		return hits
	}
	at := microsOf(ownTime(ev, f))
	eventID, _ := ulid.Parse(ev.ID) // every id comes from event.NewID
	for _, m := range f.Marks {
		id := m.Rule
		if id == rule.FraudAddress {
			id = rule.FraudAddressReuse
		}
		r := e.rules.Rule(id)
		if r == nil || e.only != nil && r != e.only {
			continue
		}
		h := hit{windowKey: windowKey{m.Rule, m.Key}, by: r, ev: ev, at: at}
		h.seen = occurrence{about: cmp.Or(f.Request, f.Subject, f.Account), first: at, last: at, event: eventID}
		switch {
		case id == rule.SharedAddress:
			h.seen.item, h.seen.account = short(f.Subject), short(f.Account)
		case m.Item != 0:
			h.seen.item = m.Item
		case ev.Type == event.TypeRequest && !f.Request.IsZero():
			h.seen.item = short(f.Request)
		default:
			h.seen.item = uint64(ev.Seq)
		}
		if id.PerPerson() {
			if h.alias = f.Subject; h.alias == m.Key {
				h.alias = f.Account
			}
		}
		hits = append(hits, h)
	}
	return hits
}

// short is enough of a term to tell apart the few things under one key.
func short(t keyring.Term) uint64 { return binary.LittleEndian.Uint64(t[:]) }
