package console

import (
	"maps"
	"slices"
	"time"
)

// SetClock replaces the clock by which sessions, links and the rate limit go.
func (c *Console) SetClock(now func() time.Time) { c.now = now }

// Routes returns the patterns of all pages and forms that take a session.
func Routes() []string { return slices.Sorted(maps.Keys(new(Console).routes())) }
