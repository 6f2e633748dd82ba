package console

import "time"

// SetClock replaces the clock by which sessions, links and the rate limit go.
func (c *Console) SetClock(now func() time.Time) { c.now = now }
