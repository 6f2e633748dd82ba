package detect

import (
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

const (
	// defaultBudget is the memory for one environment's windows, in bytes.
	defaultBudget = 32 << 20
	// maxWindows keeps a flood of keys that never return from taking all of it.
	maxWindows = 50_000
)

// windowKey names a window.
type windowKey struct {
	rule rule.ID
	key  keyring.Term
}

// cache holds the windows that were used lately. It also knows when a key that
// it lacks is simply new, which spares nearly all look-ups in the log.
type cache struct {
	windows      map[windowKey]*window
	size, budget int

	// A key that is neither in windows nor in evicted has had no event and no
	// alert since complete.
	evicted  filter
	complete micros
	// now is the clock that dates the log's events.
	now func() time.Time
}

func newCache(budget int, complete micros) *cache {
	return &cache{windows: map[windowKey]*window{}, budget: budget, complete: complete, now: time.Now}
}

// fromNow is the completeness of a cache that starts empty in the middle of a log.
func fromNow(now time.Time) micros { return microsOf(now) + clockSlack }

// window returns the key's window, and makes one with the given room if need be.
func (c *cache) window(key windowKey, room int) *window {
	if w := c.windows[key]; w != nil {
		w.used = true
		return w
	}
	known := c.complete
	if c.evicted.mayHold(key) {
		known = farFuture
	}
	w := &window{room: room, known: known, alertsKnown: known, from: farPast, to: farFuture}
	if key.rule == rule.FraudAddressReuse {
		w.known = farFuture // its requests were passed over until now
	}
	c.windows[key] = w
	c.size += w.size()
	return w
}

// change runs fn on a window and accounts for the memory that it adds.
func (c *cache) change(w *window, fn func()) {
	before := w.size()
	fn()
	c.size += w.size() - before
}

// within reports whether the cache takes at most a share of its limits.
func (c *cache) within(percent int) bool {
	return c.size <= c.budget/100*percent && len(c.windows) <= maxWindows/100*percent
}

// shrink evicts windows if they exceed a limit, sparing for one round those that
// were used again since the last. Their alerts must be in the log by now.
func (c *cache) shrink() {
	if c.within(100) {
		return
	}
	const target = 90
	for !c.within(target) {
		for key, w := range c.windows {
			if w.used {
				w.used = false
				continue
			}
			delete(c.windows, key)
			c.evicted.add(key)
			if c.size -= w.size(); c.within(target) {
				break
			}
		}
	}
	if c.evicted.count > filterCapacity {
		c.evicted, c.complete = filter{}, fromNow(c.now())
	}
}

// invalidate makes the windows read the log again for whatever an erasure may have
// taken from it. It spares what says nothing about a person, which under heavy
// traffic is also what costs most to read: an agent's requests, whose ids outlast
// an erasure, and the times at which an address was crowded.
func (c *cache) invalidate() {
	for key, w := range c.windows {
		if key.rule == rule.AgentRequestRate {
			continue
		}
		c.change(w, func() {
			if len(w.occurrences) > 0 {
				w.occurrences, w.aliases, w.known, w.from, w.to = nil, nil, farFuture, farPast, farFuture
			}
			if len(w.alerts) > 0 && key.rule != rule.SharedAddress {
				w.alerts, w.alertsKnown = nil, farFuture
			}
		})
	}
}

// filter is a Bloom filter of 4 MiB that sets four bits of one word for a key. At
// its capacity it errs on one key in twenty, which only costs a look-up.
type filter struct {
	words []uint64
	count int
}

const (
	filterWords    = 1 << 19
	filterCapacity = 5_000_000
)

// locate needs no hash function, since a term is a hash already.
func (k windowKey) locate() (word, bits uint64) {
	h := short(k.key) ^ uint64(k.rule)*0x9e3779b97f4a7c15
	return h >> 24 % filterWords, 1<<(h%64) | 1<<(h>>6%64) | 1<<(h>>12%64) | 1<<(h>>18%64)
}

func (f *filter) add(key windowKey) {
	if f.words == nil {
		f.words = make([]uint64, filterWords)
	}
	word, bits := key.locate()
	f.words[word] |= bits
	f.count++
}

func (f *filter) mayHold(key windowKey) bool {
	word, bits := key.locate()
	return f.words != nil && f.words[word]&bits == bits
}
