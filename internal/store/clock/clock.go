// Package clock tells the time by a reference clock that may jump.
//
// It counts on the monotonic clock, and compares that with readings of the
// reference. It follows small differences at once. It follows a jump only when
// the reference has kept to the new time for a while, so a passing jump changes
// nothing. It never follows one to long before its owner's records begin.
package clock

import (
	"sync"
	"time"
)

const (
	// Tolerance is the largest difference that is no jump.
	Tolerance = 30 * time.Second
	// FollowAfter is how long a jump forward must last until Now follows it. It is
	// short, since a machine that was suspended sees such a jump too.
	FollowAfter = time.Minute
	// SettleAfter is how long a jump must last until Settled follows it, and Now
	// follows one backward.
	SettleAfter = 15 * time.Minute
	// SaveEvery is how often the owner should save Settled for the next start.
	SaveEvery = time.Minute
	// earlyBy is how far before the oldest record the time can be. It allows for a
	// clock that was first set in the wrong time zone.
	earlyBy = 24 * time.Hour
)

// Clock is safe for concurrent use.
type Clock struct {
	// origin carries the monotonic reading that everything counts from.
	origin time.Time
	// A reading before floor comes from a clock that was reset. To follow it would
	// make everything that is stored look ancient once the clock is set again.
	floor time.Time

	mu sync.Mutex
	// Each of these says what the time was at origin: by Now, by Settled, and by
	// the last reading.
	current, settled, reference time.Time
	// steadySince is when the reference last jumped, counted from origin.
	steadySince time.Duration
}

// New returns a clock that goes on from saved, an earlier run's Settled or the
// zero time. oldest is the time of the owner's oldest record, if it has any. The
// reference showed reading at some moment since asked.
//
// A long stop cannot be told from a jump forward. Now takes it for the first, and
// Settled for the second.
func New(saved, oldest, reading, asked time.Time) *Clock {
	c := &Clock{origin: asked}
	c.reference = c.atOrigin(reading, asked, time.Now())
	c.current, c.settled = c.reference, c.reference
	switch gap := c.reference.Sub(saved); {
	case saved.IsZero():
	case gap < -Tolerance:
		c.current, c.settled = saved, saved
	case gap > 2*SaveEvery:
		c.settled = saved
	}
	if oldest.IsZero() || oldest.After(c.settled) {
		oldest = c.settled
	}
	c.floor = oldest.Add(-earlyBy)
	return c
}

// atOrigin turns a reading into the time at origin. The moment of the reading is
// uncertain, so it takes the value in that range that is nearest this machine's clock.
func (c *Clock) atOrigin(reading, asked, now time.Time) time.Time {
	reading = reading.UTC()
	earliest, latest := reading.Add(-now.Sub(c.origin)), reading.Add(-asked.Sub(c.origin))
	switch local := now.UTC().Add(-now.Sub(c.origin)); {
	case local.Before(earliest):
		return earliest
	case local.After(latest):
		return latest
	default:
		return local
	}
}

// Observe takes in what the reference showed at some moment since asked.
func (c *Clock) Observe(reading, asked time.Time) {
	now := time.Now()
	if now.Sub(asked) > Tolerance/10 {
		return // The process was paused, and the reading says little.
	}
	seen, elapsed := c.atOrigin(reading, asked, now), now.Sub(c.origin)
	c.mu.Lock()
	defer c.mu.Unlock()
	if !near(seen, c.reference) {
		c.steadySince = elapsed
	}
	c.reference = seen
	switch steady := elapsed - c.steadySince; {
	case reading.Before(c.floor):
	case near(seen, c.settled), steady >= SettleAfter:
		c.current, c.settled = seen, seen
	case near(seen, c.current), steady >= FollowAfter && seen.After(c.settled):
		c.current = seen
	}
}

func near(a, b time.Time) bool { return a.Sub(b).Abs() <= Tolerance }

// Now returns the time, in UTC.
func (c *Clock) Now() time.Time { return c.read(&c.current) }

// Settled returns a time that has surely come, unless the reference has been
// wrong for longer than SettleAfter. It is never later than Now.
func (c *Clock) Settled() time.Time {
	settled, now := c.read(&c.settled), c.Now()
	if now.Before(settled) {
		return now
	}
	return settled
}

// Reference returns what the reference shows now, going by its last reading.
func (c *Clock) Reference() time.Time { return c.read(&c.reference) }

func (c *Clock) read(atOrigin *time.Time) time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	return atOrigin.Add(time.Since(c.origin))
}
