package send

import (
	"context"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/expr"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Selector tells which events of the log a webhook takes.
type Selector struct {
	Hook   *settings.Webhook
	filter *expr.Bool
}

// NewSelector compiles a webhook's filter.
func NewSelector(hook *settings.Webhook) (Selector, error) {
	if hook.Filter == "" {
		return Selector{Hook: hook}, nil
	}
	filter, err := expr.CompileBool(hook.Filter)
	if err != nil {
		return Selector{}, problem.Invalid("filter", "%v", err)
	}
	return Selector{hook, filter}, nil
}

// Takes reports whether the webhook is sent an event.
//
// It never holds for a recovery question, which is asked and not queued. A
// filter that fails on an event, as on a field that it lacks, does not hold.
func (s Selector) Takes(ev *event.Event) bool {
	if ev.Type == event.TypeRecover || !s.Hook.Subscribes(ev.Type) {
		return false
	}
	if s.filter == nil {
		return true
	}
	// A cancelled context would read as "no" and skip the event for good. The
	// expression's cost limit bounds the run.
	holds, err := s.filter.Eval(context.Background(), ev.Body)
	return err == nil && holds
}
