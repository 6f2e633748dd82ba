package synth

import (
	"sync"
	"time"
)

// LoadPool is the number of addresses, and of agents, that a Load draws from.
const LoadPool = 10_000

// loadAgents are the same for every Load, whatever its seed.
var loadAgents = sync.OnceValue(func() []agent { return helpDesk(0, LoadPool) })

// Load makes events quickly, each about a new request and a new person. It is
// not safe for concurrent use: give each goroutine one with a seed of its own.
type Load struct{ g generator }

// NewLoad returns the Load of a seed.
func NewLoad(seed uint64) *Load { return &Load{newGenerator(seed, loadStream)} }

// Share appends a share event of about 250 bytes to b.
func (l *Load) Share(b []byte) []byte { return appendShare(b, l.g.subject(), l.g.uuid()) }

// Request appends to b a request event of about 5 KB that was shared just now.
func (l *Load) Request(b []byte) []byte {
	now, p := time.Now(), l.g.person()
	p.home.address = numberedAddress(l.g.IntN(LoadPool))
	return l.g.request(p, pick(l.g, loadAgents()), now, shared).appendTo(b, shared.stage, shared.status, now)
}
