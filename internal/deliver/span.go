package deliver

import (
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// span is the stretch of an event log after one position, through another.
type span struct {
	After   int64 `json:"after"`
	Through int64 `json:"through"`
}

func (s span) empty() bool { return s.Through <= s.After }

// within returns the part of s that the log still holds.
func (s span) within(head store.Head) span {
	return span{max(s.After, head.First-1), min(s.Through, head.Last)}
}

// query finds the events of a span that is not empty whose types a webhook may
// take.
func (s span) query(hook *settings.Webhook, oldest bool) store.Query {
	q := store.Query{After: s.After, Through: s.Through, Oldest: oldest}
	if !slices.Contains(hook.Events, settings.AllEvents) {
		for _, name := range hook.Events {
			q.Types = append(q.Types, event.CanonicalType(name))
		}
		slices.Sort(q.Types)
		q.Types = slices.Compact(q.Types)
	}
	return q
}

// whileOn returns, oldest first, the parts of s that arrived while the webhook
// was enabled.
func whileOn(hook *settings.Webhook, s span) []span {
	var on []span
	for _, pause := range hook.Pauses {
		if before := (span{s.After, min(s.Through, pause.After)}); !before.empty() {
			on = append(on, before)
		}
		if pause.Open {
			return on
		}
		s.After = max(s.After, pause.Through)
	}
	if !s.empty() {
		on = append(on, s)
	}
	return on
}
