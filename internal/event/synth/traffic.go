package synth

import (
	"context"
	"iter"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/sleep"
)

// The size of a Day.
const (
	DayVisits = 2000
	DayAgents = 20
)

// Day returns the ordinary traffic of the 24 hours from start, in the order of
// sending: DayVisits people with a request each, and a second after a rejection.
// Some events come up to three hours late and some come twice. Under Rules it
// raises no alert.
func Day(seed uint64, start time.Time) []Event {
	g, agents := newGenerator(seed, dayStream), helpDesk(seed, DayAgents)
	end := start.Add(24 * time.Hour)
	var events []Event
	for range DayVisits {
		// The sum of two draws makes the middle of the day its busiest part.
		at := start.Add(g.between(0, 16*time.Hour) + g.between(0, 7*time.Hour+30*time.Minute))
		for _, ev := range g.visit(agents, at, time.Minute) {
			if !ev.Recover && g.chance(6) {
				if g.chance(50) {
					events = append(events, ev)
				}
				ev.At = ev.At.Add(g.between(0, min(3*time.Hour, end.Sub(ev.At))))
			}
			events = append(events, ev)
		}
	}
	Sort(events)
	return events
}

// Live yields ordinary traffic as it happens, about perMinute requests a minute,
// until ctx ends.
func Live(ctx context.Context, seed uint64, perMinute int) iter.Seq[Event] {
	return func(yield func(Event) bool) {
		// The help desk grows with the traffic, so that no agent stands out.
		g, agents := newGenerator(seed, liveStream), helpDesk(seed, max(DayAgents, 2*perMinute))
		gap := time.Minute / time.Duration(max(perMinute, 1))
		var pending []Event
		for next := time.Now(); ; pending = pending[1:] {
			for len(pending) == 0 || next.Before(pending[0].At) {
				pending = append(pending, g.visit(agents, next, 4*time.Second)...)
				Sort(pending)
				next = next.Add(g.between(0, 2*gap))
			}
			if !sleep.For(ctx, time.Until(pending[0].At)) || !yield(pending[0]) {
				return
			}
		}
	}
}

// visit returns what one person's call to the help desk causes. It is over
// within twenty times the pace.
func (g generator) visit(agents []agent, at time.Time, pace time.Duration) []Event {
	p, by := g.person(), pick(g, agents)
	if g.chance(15) {
		p.home = office
	}
	var events []Event
	ask := func(end ending) {
		r := g.request(p, by, at, end)
		if g.chance(30) {
			r.phone.address = g.address() // on mobile data
		}
		events = append(events, g.stages(r, pace)...)
		at = events[len(events)-1].At.Add(pace)
	}
	if g.chance(9) {
		ask(g.unusable())
	}
	switch draw := g.IntN(100); {
	case draw < 14:
		ask(ending{stage: g.IntN(consentGiven), status: "cancelled"})
	case draw < 16:
		ask(g.unusable())
	case draw < 17:
		ask(shared)
		events = append(events, revocation(p, at))
	case draw < 27:
		ask(shared)
		events = append(events, g.recovery(p, at))
	default:
		ask(shared)
	}
	if g.chance(3) {
		events = append(events, pick(g, routineChanges).record(g.uuid(), pick(g, agents[:4]), office, at))
	}
	return events
}
