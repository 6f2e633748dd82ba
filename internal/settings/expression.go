package settings

import (
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/event"
)

// ExpressionKind says what an expression is for.
type ExpressionKind int

// The kinds of expression.
const (
	WebhookExpression ExpressionKind = iota
	RuleExpression
	PolicyCondition
)

// Expression is a setting that is written in CEL.
type Expression struct {
	Kind ExpressionKind
	// Setting is its path by ids and names, as in webhooks.siem.filter. Field is
	// its path by positions, as in webhooks[0].filter.
	Setting, Field string
	Source         string
	// EventTypes are those that it runs on; none means any.
	EventTypes []string
}

// Expressions lists every setting that is tagged cel, and is set.
func (e *Environment) Expressions() (all []Expression) {
	add := func(kind ExpressionKind, list string, i int, name string, owner any, eventTypes []string) {
		for s := range Walk(owner) {
			if s.Tag.Get("cel") == "true" && !s.Value.IsZero() {
				all = append(all, Expression{kind, list + "." + name + "." + s.Path, Item(list, i) + "." + s.Path, s.Value.String(), eventTypes})
			}
		}
	}
	for i := range e.Webhooks {
		hook := &e.Webhooks[i]
		eventTypes := hook.Events
		if slices.Contains(eventTypes, AllEvents) {
			eventTypes = nil
		}
		add(WebhookExpression, "webhooks", i, hook.ID, hook, eventTypes)
	}
	for i := range e.Rules {
		add(RuleExpression, "rules", i, e.Rules[i].Name, &e.Rules[i], nil)
	}
	for i := range e.Policy.Rules {
		add(PolicyCondition, "policy.rules", i, e.Policy.Rules[i].Name, &e.Policy.Rules[i], []string{event.TypeRecover})
	}
	return all
}
