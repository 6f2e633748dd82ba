package detect

import (
	"cmp"
	"encoding/binary"
	"fmt"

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
	// aliases are all the keys that the event gives its person, if the rule is
	// keyed by one. mayBeShared is set if this hit's key could be a placeholder.
	aliases     []keyring.Term
	mayBeShared bool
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

// appendHits appends those of an event's marks whose rule is on. Facts of a newer
// version stop the engine, since passing over them would lose their alerts for good.
func (e *engine) appendHits(hits []hit, ev *event.Event) ([]hit, error) {
	f := &e.facts
	if ev.Type == event.TypeAlert || len(ev.Facts) == 0 {
		return hits, nil
	}
	if err := f.Read(ev.Facts); err != nil {
		return nil, fmt.Errorf("event %s: %w", ev.ID, err)
	}
	at, aliases := microsOf(f.TimeOf(ev)), personKeys(f)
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
		h.seen = occurrence{about: cmp.Or(f.Request, f.Subject, f.AnyAccount()), first: at, last: at, event: eventID}
		switch {
		case id == rule.SharedAddress:
			h.seen.item, h.seen.account = short(f.Subject), short(f.AnyAccount())
		case m.Item != 0:
			h.seen.item = m.Item
		case ev.Type == event.TypeRequest && !f.Request.IsZero():
			h.seen.item = short(f.Request)
		default:
			h.seen.item = uint64(ev.Seq)
		}
		if id.PerPerson() {
			h.aliases, h.mayBeShared = aliases, m.Key != f.Subject && m.Key != f.Account
		}
		hits = append(hits, h)
	}
	return hits, nil
}

// personKeys returns the keys of the one rule keyed by person that an event of its
// type can count for.
func personKeys(f *rule.Facts) (keys []keyring.Term) {
	for _, m := range f.Marks {
		if m.Rule.PerPerson() {
			keys = append(keys, m.Key)
		}
	}
	return keys
}

// short is enough of a term to tell apart the few things under one key.
func short(t keyring.Term) uint64 { return binary.LittleEndian.Uint64(t[:]) }
