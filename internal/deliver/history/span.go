package history

import (
	"math"

	"github.com/lanyard-gateway/lanyard/internal/deliver/send"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// EndOfLog is a position beyond every event.
const EndOfLog = math.MaxInt64

// Span is the stretch of an event log after one position, through another.
type Span struct {
	After   int64 `json:"after"`
	Through int64 `json:"through"`
}

// Empty reports whether the span holds no position.
func (s Span) Empty() bool { return s.Through <= s.After }

// Within returns the part of s that the log still holds.
func (s Span) Within(head store.Head) Span {
	return Span{max(s.After, head.First-1), min(s.Through, head.Last)}
}

// Query finds the events of a span that is not empty whose types a webhook may
// take.
func (s Span) Query(hook *settings.Webhook, oldest bool) store.Query {
	return store.Query{Types: send.Types(hook), After: s.After, Through: s.Through, Oldest: oldest}
}

// WhileOn returns, oldest first, the parts of s that arrived while the webhook
// was enabled.
func WhileOn(hook *settings.Webhook, s Span) []Span {
	var on []Span
	for _, pause := range hook.Pauses {
		if before := (Span{s.After, min(s.Through, pause.After)}); !before.Empty() {
			on = append(on, before)
		}
		if pause.Open {
			return on
		}
		s.After = max(s.After, pause.Through)
	}
	if !s.Empty() {
		on = append(on, s)
	}
	return on
}
