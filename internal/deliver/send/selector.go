package send

import (
	"context"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/expr"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Selector tells which events of the log a webhook takes.
type Selector struct {
	Hook    *settings.Webhook
	filter  *expr.Bool
	scope   expr.Scope
	regions *privacy.Policy // nil unless the webhook skips other regions
}

// NewSelector compiles a webhook's filter.
func NewSelector(env *settings.Environment, hook *settings.Webhook, scope expr.Scope) (Selector, error) {
	filter, err := compileFilter(hook)
	s := Selector{Hook: hook, filter: filter, scope: scope}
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
// An error means that the filter could not be run, and says nothing of the event.
func (s Selector) Takes(ctx context.Context, ev *event.Event) (bool, error) {
	if s.Follows(ev) != "" {
		return true, nil
	}
	if ev.Type == event.TypeRecover || !s.Hook.Subscribes(ev.Type) {
		return false, nil
	}
	// Enrichment may yet name the region of a share or a reject event.
	if awaitsRegion := s.Hook.Enrich && (ev.Type == event.TypeShare || ev.Type == event.TypeReject); !awaitsRegion && s.Skips(Message{Event: ev}) {
		return false, nil
	}
	if s.filter == nil {
		return true, nil
	}
	doc := expr.NewDocument(ev.JSON())
	doc.Scope = s.scope
	holds, err := s.filter.EvalOn(ctx, doc)
	if err != nil {
		return false, s.scope.Report("webhooks."+s.Hook.ID+".filter", err)
	}
	return holds, nil
}

// TakesNew is [Selector.Takes] for an event as it arrives. History that was
// imported is sent only by a replay.
func (s Selector) TakesNew(ctx context.Context, ev *event.Event) (bool, error) {
	if ev.Imported() {
		return false, nil
	}
	return s.Takes(ctx, ev)
}

// Uncounted returns a selector for a second look at events, whose filter's
// failures do not count.
func (s Selector) Uncounted() Selector {
	s.scope.Failed = nil
	return s
}

// Skips reports whether outside_regions keeps a message from the webhook.
func (s Selector) Skips(m Message) bool {
	if s.regions == nil || s.Follows(m.Event) != "" {
		return false
	}
	if m.Body != nil {
		return !s.regions.Admits(jsondoc.Of(m.Body))
	}
	return !s.regions.Admits(m.Event.JSON())
}
