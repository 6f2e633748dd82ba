// Package synth makes up traffic in Nametag's shapes, for tests, the benchmark
// and the demo. One seed always gives the same events.
//
// Nothing here was observed: the people are invented, their addresses come from
// ranges that are reserved for examples and tests, and the proportions are
// guesses. It exercises the rules and says nothing of their accuracy.
package synth

import (
	"cmp"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Event is one webhook call.
type Event struct {
	// At is when it is sent. For a late event, that is after the time in Body.
	At   time.Time
	Body []byte
	// Recover marks a recovery question, which has a route of its own.
	Recover bool
}

// Office is the network that many of the made-up people share.
const Office = "192.0.2.0/24"

// Rules returns the tuning under which ordinary traffic raises no alert.
func Rules() []settings.Rule {
	return []settings.Rule{{Name: "shared_address", Except: []string{Office}}}
}

// Sort puts events in the order in which they are sent.
func Sort(events []Event) {
	slices.SortStableFunc(events, func(a, b Event) int { return cmp.Compare(a.At.UnixNano(), b.At.UnixNano()) })
}
