package main

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

const rowFormat = "%-48s %12s %12s %7s  %s\n"

// target bounds a ratio from one side.
type target struct{ atLeast, atMost float64 }

func (t target) judge(ratio float64) string {
	text, met := fmt.Sprintf("≥ %g", t.atLeast), ratio >= t.atLeast
	if t.atMost > 0 {
		text, met = fmt.Sprintf("≤ %g", t.atMost), ratio <= t.atMost
	}
	if !met {
		text += "  MISSED"
	}
	return text
}

// report prints a figure, what it is compared with, and their ratio.
func report(name, unit string, figure, against float64, t target) {
	ratio := figure / against
	fmt.Printf(rowFormat, name, fmt.Sprintf(unit, figure), fmt.Sprintf(unit, against), fmt.Sprintf("%.2f", ratio), t.judge(ratio))
}

func reportTimes(name string, figure, against time.Duration, t target) {
	report(name, "%.2f ms", figure.Seconds()*1000, against.Seconds()*1000, t)
}

func percentile[T cmp.Ordered](values []T, p int) T {
	if len(values) == 0 {
		return *new(T)
	}
	return slices.Sorted(slices.Values(values))[len(values)*p/100]
}

func median[T cmp.Ordered](values []T) T { return percentile(values, 50) }
