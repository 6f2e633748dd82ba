package sleep_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/sleep"
)

func TestTheEarliestOfTimeWakeAndContextEndsTheSleep(t *testing.T) {
	t.Parallel()
	const soon, late = time.Second, time.Hour
	for name, c := range map[string]struct {
		length, wake, deadline time.Duration
		alive                  bool
	}{
		"time":    {soon, late, late, true},
		"wake":    {late, soon, late, true},
		"context": {late, late, soon, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), c.deadline)
			defer cancel()
			wake := make(chan struct{})
			defer time.AfterFunc(c.wake, func() { close(wake) }).Stop()
			start := time.Now()
			if alive := sleep.OrWake(ctx, c.length, wake); alive != c.alive || time.Since(start) != soon {
				t.Errorf("%s: got %t after %s, want %t after %s", name, alive, time.Since(start), c.alive, soon)
			}
		})
	}
}
