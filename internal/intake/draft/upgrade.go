package draft

import (
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Upgrade gives an event of format 1 the terms, facts and Due that New would, as far
// as its stored body allows. It returns nil if the event lacks none.
func Upgrade(keys *keyring.Keyring, env *settings.Environment, ev *event.Event) (*event.Event, error) {
	rules, err := rule.Of(env)
	if err != nil {
		return nil, err
	}
	fields := event.ScanStored(ev.Body)
	facts, ruleTerms := rules.Upgrade(keys, ev, &fields)
	gained := slices.DeleteFunc(event.AddTerms(fields.Terms(keys), ruleTerms...), ev.HasTerm)
	removed := fields.Request.PIIRemoved && ev.Reduced == event.Whole
	if facts == nil && len(gained) == 0 && !removed {
		return nil, nil
	}
	next := *ev
	if next.Terms = slices.Concat(ev.Terms, gained); facts != nil {
		next.Facts = facts
	}
	if removed {
		next.Due = dueOf(&fields.Request)
	}
	return &next, nil
}
