package clock

import (
	"testing"
	"testing/synctest"
	"time"
)

const (
	week = 7 * 24 * time.Hour
	year = 365 * 24 * time.Hour
)

func TestJumps(t *testing.T) {
	// In a step the reference is off by so much for so long. Then Now and Settled
	// must be off by so much.
	type step struct{ off, lasts, now, settled time.Duration }
	tests := map[string]struct {
		savedAgo time.Duration
		steps    []step
	}{
		"a small correction":       {0, []step{{}, {-5 * time.Second, time.Second, -5 * time.Second, -5 * time.Second}}},
		"a passing jump forward":   {0, []step{{}, {year, 2 * time.Second, 0, 0}, {0, time.Second, 0, 0}}},
		"a passing jump backward":  {0, []step{{}, {-year, 10 * time.Minute, 0, 0}, {0, time.Second, 0, 0}}},
		"a longer jump forward":    {0, []step{{}, {year, 10 * time.Minute, year, 0}, {0, time.Second, 0, 0}}},
		"a lasting jump forward":   {0, []step{{}, {year, 16 * time.Minute, year, year}}},
		"a lasting jump backward":  {0, []step{{}, {-time.Hour, 16 * time.Minute, -time.Hour, -time.Hour}}},
		"a lasting jump undone":    {0, []step{{}, {year, time.Hour, year, year}, {0, 16 * time.Minute, 0, 0}}},
		"a lasting reset":          {0, []step{{}, {-year, time.Hour, 0, 0}, {0, time.Second, 0, 0}}},
		"a start after a reset":    {0, []step{{-year, time.Hour, 0, 0}, {0, time.Second, 0, 0}}},
		"back within the records":  {0, []step{{}, {-week, 16 * time.Minute, -week, -week}}},
		"jumps do not add up":      {0, []step{{}, {year, 10 * time.Minute, year, 0}, {2 * year, 10 * time.Minute, 2 * year, 0}}},
		"a quick restart":          {90 * time.Second, []step{{0, time.Second, 0, 0}}},
		"a start after a long gap": {year, []step{{0, time.Second, 0, -year}, {0, SettleAfter, 0, 0}}},
		"a start while ahead":      {0, []step{{year, 2 * time.Second, year, 0}, {0, time.Second, 0, 0}}},
		"a start while behind":     {0, []step{{-year, 2 * time.Second, 0, 0}, {0, time.Second, 0, 0}}},
	}
	for name, tt := range tests {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				c := New(time.Now().Add(-tt.savedAgo), time.Now().Add(-2*week), time.Now().Add(tt.steps[0].off), time.Now())
				for i, s := range tt.steps {
					for range s.lasts / time.Second {
						time.Sleep(time.Second)
						c.Observe(time.Now().Add(s.off), time.Now())
					}
					if now, settled := time.Until(c.Now()), time.Until(c.Settled()); now != s.now || settled != s.settled {
						t.Errorf("after step %d, Now is off by %v and Settled by %v", i, now, settled)
					}
				}
			})
		})
	}
}

func TestASlowReadingOfARightClockChangesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := New(time.Time{}, time.Time{}, time.Now(), time.Now())
		asked := time.Now()
		time.Sleep(time.Second)
		if c.Observe(asked.Add(time.Millisecond), asked); time.Until(c.Now()) != 0 {
			t.Errorf("Now is off by %v", time.Until(c.Now()))
		}
	})
}
