package store

import "github.com/lanyard-gateway/lanyard/internal/event"

const (
	maxRecentBytes = 8 << 20
	// eventOverhead is about what an event holds beyond its body.
	eventOverhead = 512
)

// recentEvents keeps a run of the newest events, so that readers who keep up
// never touch the database. The zero value is empty.
type recentEvents struct {
	events []*event.Event
	bytes  int
}

func (r *recentEvents) add(ev *event.Event) {
	if n := len(r.events); n > 0 && r.events[n-1].Seq+1 != ev.Seq {
		*r = recentEvents{} // Another node wrote in between.
	}
	r.events = append(r.events, ev)
	r.bytes += weight(ev)
	for r.bytes > maxRecentBytes {
		r.bytes -= weight(r.events[0])
		r.events[0] = nil
		r.events = r.events[1:]
	}
}

// at returns the event at a position, or nil.
func (r *recentEvents) at(seq int64) *event.Event {
	if len(r.events) == 0 {
		return nil
	}
	if i := seq - r.events[0].Seq; i >= 0 && i < int64(len(r.events)) {
		return r.events[i]
	}
	return nil
}

func weight(ev *event.Event) int { return len(ev.Body) + eventOverhead }
