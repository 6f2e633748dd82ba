package send

import (
	"context"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/expr"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Selector tells which events of the log a webhook takes.
type Selector struct {
	Hook    *settings.Webhook
	filter  *expr.Bool
	regions *privacy.Policy // nil unless the webhook skips other regions
}

// NewSelector compiles a webhook's filter.
func NewSelector(env *settings.Environment, hook *settings.Webhook) (Selector, error) {
	filter, err := compileFilter(hook)
	s := Selector{Hook: hook, filter: filter}
	if hook.OutsideRegions == settings.SkipOutside {
		s.regions = privacy.ForWebhook(nil, env, hook) // it makes no token, and so needs no key
	}
	return s, err
}

func compileFilter(hook *settings.Webhook) (*expr.Bool, error) {
	if hook.Filter == "" {
		return nil, nil
	}
	filter, err := expr.CompileBool(hook.Filter)
	if err != nil {
		return nil, problem.Invalid("filter", "%v", err)
	}
	return filter, nil
}

// Types lists the types of the events that a webhook may take, or nil for all.
func Types(hook *settings.Webhook) (types []string) {
	if slices.Contains(hook.Events, settings.AllEvents) {
		return nil
	}
	for _, name := range hook.Events {
		types = append(types, event.CanonicalType(name))
	}
	if followsAlerts(hook) {
		types = append(types, event.TypeAudit)
	}
	slices.Sort(types)
	return slices.Compact(types)
}

func followsAlerts(hook *settings.Webhook) bool {
	return hook.Format == format.PagerDuty && hook.Subscribes(event.TypeAlert)
}

// Follows returns the id of the alert whose status the event changes, if the
// webhook is one that is told of that. The change is sent only after the alert.
func (s Selector) Follows(ev *event.Event) (alert string) {
	if !followsAlerts(s.Hook) {
		return ""
	}
	return format.StatusChangeIn(ev).Alert
}

// Takes reports whether the webhook is sent an event.
//
// It never holds for a recovery question, which is asked and not queued. A
// filter that fails on an event, as on a field that it lacks, does not hold.
func (s Selector) Takes(ev *event.Event) bool {
	if s.Follows(ev) != "" {
		return true
	}
	if ev.Type == event.TypeRecover || !s.Hook.Subscribes(ev.Type) {
		return false
	}
	// Enrichment may yet name the region of a share or a reject event.
	if awaitsRegion := s.Hook.Enrich && (ev.Type == event.TypeShare || ev.Type == event.TypeReject); !awaitsRegion && s.Skips(Message{Event: ev}) {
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

// TakesNew is [Selector.Takes] for an event as it arrives. History that was
// imported is sent only by a replay.
func (s Selector) TakesNew(ev *event.Event) bool { return !ev.Imported() && s.Takes(ev) }

// Skips reports whether outside_regions keeps a message from the webhook.
func (s Selector) Skips(m Message) bool {
	if s.regions == nil || s.Follows(m.Event) != "" {
		return false
	}
	if m.Body != nil {
		return !s.regions.Admits(m.Body)
	}
	return !s.regions.Admits(m.Event.Body)
}
