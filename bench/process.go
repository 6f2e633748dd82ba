package main

import (
	"context"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
	"github.com/lanyard-gateway/lanyard/internal/sleep"
)

// procFigure reads one of Linux's counters of a process.
func procFigure(p *rig.Process, file, name string) (figure float64, err error) {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/%s", p.Pid, file))
	if err != nil {
		return 0, fmt.Errorf("this measure needs Linux: %w", err)
	}
	_, after, _ := strings.Cut(string(text), "\n"+name+":")
	_, err = fmt.Sscan(after, &figure)
	return figure, err
}

// awaitIdle waits until a server has caught up with its log, which shows in its
// using next to no processor time.
func awaitIdle(ctx context.Context, p *rig.Process) error {
	const idleTicks = 5 // of a hundred a second
	for before := -idleTicks; sleep.For(ctx, time.Second); {
		text, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", p.Pid))
		if err != nil {
			return fmt.Errorf("this measure needs Linux: %w", err)
		}
		var user, system int
		if _, err := fmt.Sscan(strings.Join(strings.Fields(string(text))[13:15], " "), &user, &system); err != nil {
			return err
		}
		if user+system-before < idleTicks {
			return nil
		}
		before = user + system
	}
	return ctx.Err()
}
