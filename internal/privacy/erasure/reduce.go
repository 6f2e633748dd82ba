package erasure

import (
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// reduced returns a copy of an event with a minimal body. Its keyed hashes stay
// until due.
//
// Repeat always stays, so that a webhook sent again cannot bring the data back.
func reduced(keys *keyring.Keyring, ev *event.Event, why event.Reduction, due time.Time) *event.Event {
	c := *ev
	c.Body, _ = privacy.ForProfile(keys, ev.Env, settings.Minimal).ApplyToEvent(ev)
	c.Cache = nil
	c.Reduced, c.Due = max(ev.Reduced, why), due
	return &c
}

// unlinked is reduced without the keyed hashes, but for those of the ids that
// the body still shows.
func unlinked(keys *keyring.Keyring, ev *event.Event, why event.Reduction) *event.Event {
	c := reduced(keys, ev, why, time.Time{})
	fields := event.ScanStored(c.Body)
	c.Facts, c.Terms = nil, slices.DeleteFunc(fields.Terms(keys), func(t keyring.Term) bool { return !ev.HasTerm(t) })
	return c
}

// isOwnRecord reports whether an event is one of Lanyard's audit records. One
// that names a person holds no more of them than would be left, and its address
// is that of whoever acted.
func isOwnRecord(ev *event.Event) bool { return ev.IsOwn(event.TypeAudit) }
