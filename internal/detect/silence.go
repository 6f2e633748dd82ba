package detect

import (
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// silence is the state of source_silent. It is committed with the cursor.
type silence struct {
	// Window is the rule's, and zero while the rule is off.
	Window settings.Duration `json:"window"`
	// Since is when the last event came from outside, or when the rule got its
	// window, if that is later. Event is the id of that event.
	Since time.Time `json:"since,omitzero"`
	Event string    `json:"event,omitzero"`
	// Raised keeps one silence to one alert, however long it lasts.
	Raised bool `json:"raised,omitzero"`
}

var silences = store.Table[silence]{Kind: "source-silent"}

// silenceKey is the key of an environment's only entry in silences.
const silenceKey = "state"

// tune follows the rule, which is nil if it is off.
func (s *silence) tune(r *rule.Rule, env string, now time.Time) {
	switch {
	case r == nil || r.Ignores(env):
		*s = silence{}
	case r.Window != s.Window:
		*s = silence{Window: r.Window, Since: now}
	}
}

func (s *silence) observe(ev *event.Event) {
	if s.Window != 0 && ev.Via != event.ViaLanyard && !ev.Imported() && ev.ReceivedAt.After(s.Since) {
		*s = silence{Window: s.Window, Since: ev.ReceivedAt, Event: ev.ID}
	}
}

// due returns when the rule fires if nothing is heard.
func (s *silence) due() (time.Time, bool) {
	return s.Since.Add(s.Window.Std()), s.Window != 0 && !s.Raised
}

func (s *silence) raise(r *rule.Rule, env string, now time.Time) Alert {
	s.Raised = true
	alert := newAlert(r, rule.Key{Value: env, Field: rule.OwnField}, now)
	alert.Window = s.Window
	if s.Event != "" {
		alert.Evidence = []string{s.Event}
	}
	return alert
}
