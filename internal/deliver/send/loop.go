package send

import (
	"encoding/hex"
	"net/http"
	"slices"
	"strconv"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/problem"
)

// The headers by which one Lanyard tells another where an event has been.
const (
	HeaderOrigin = "X-Lanyard-Origin"
	HeaderHops   = "X-Lanyard-Hops"
)

// maxHops is how many times Lanyards may pass an event on to each other.
const maxHops = 4

var errLoop = problem.New(http.StatusLoopDetected, "this event has come round in a loop of Lanyard's webhooks; point the webhook elsewhere")

// loopGuard keeps an environment's events from going round for ever. A request
// names its origin, which ends a direct loop at once, and counts its hops, which
// ends a ring of environments or nodes.
type loopGuard struct {
	origin string
	// terms[n] marks a stored event that has made n+1 hops.
	terms [maxHops]keyring.Term
}

func newLoopGuard(keys *keyring.Keyring, env string) *loopGuard {
	origin := keys.Term("origin", env)
	g := &loopGuard{origin: hex.EncodeToString(origin[:8])}
	for n := range g.terms {
		g.terms[n] = keys.Term("hops", strconv.Itoa(n+1))
	}
	return g
}

// mark adds the count to a request that goes out. Without one, it is the
// first hop.
func (g *loopGuard) mark(header http.Header, messages []Message) {
	for n, term := range slices.Backward(g.terms[:]) {
		if slices.ContainsFunc(messages, func(m Message) bool { return m.Event.HasTerm(term) }) {
			header.Set(HeaderHops, strconv.Itoa(n+2))
			return
		}
	}
}

// CheckLoop reads those headers of a request that comes in to an environment. It
// refuses a loop, and otherwise returns the term to store the request's events
// with, which is zero unless a Lanyard sent them.
func CheckLoop(keys *keyring.Keyring, env string, header http.Header) (keyring.Term, error) {
	origin := header.Get(HeaderOrigin)
	if origin == "" {
		return keyring.Term{}, nil
	}
	g := newLoopGuard(keys, env)
	hops, _ := strconv.Atoi(header.Get(HeaderHops))
	if origin == g.origin || hops > maxHops {
		return keyring.Term{}, errLoop
	}
	return g.terms[max(hops, 1)-1], nil
}
