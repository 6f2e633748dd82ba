package console

import (
	"fmt"
	"math"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// bar is one row of a chart of horizontal bars.
type bar struct {
	Label, Note string
	Value       int
	Link        string
	// Series names the bar's colour.
	Series string
	Width  percent
	// ID tells that the label is an identifier.
	ID bool
}

// percent is a length in an SVG that stretches with its container.
type percent float64

func (p percent) String() string { return fmt.Sprintf("%.2f%%", float64(p)) }

func share(part, whole int) percent { return percent(100 * float64(part) / float64(max(whole, 1))) }

// scaleBars gives the longest bar the full width.
func scaleBars(bars []bar) []bar {
	longest := 0
	for _, b := range bars {
		longest = max(longest, b.Value)
	}
	for i := range bars {
		bars[i].Width = share(bars[i].Value, longest)
	}
	return bars
}

// series is one colour of a plot: a count for each of its steps.
type series struct {
	Label, Link string
	Counts      []int
}

// Total returns the sum of its counts.
func (s series) Total() (n int) {
	for _, count := range s.Counts {
		n += count
	}
	return n
}

// plot is a chart of stacked columns over time.
type plot struct {
	Title   string
	Series  []series
	Columns []column
	Scale   [3]int // from the top
	Ticks   []tick
}

type tick struct {
	X     percent
	Label string
}

type column struct {
	Title, Link string
	// Slot is the whole height, which takes the pointer.
	Slot   box
	Blocks []box // one for each series that has a count here
}

type box struct {
	X, Y, Width, Height percent
	Series              int
}

const (
	maxTicks = 5
	// columnGap is the part of a slot left free on each side of its column.
	columnGap = 0.12
)

// newPlot stacks series whose counts begin at start, one for each step. link
// returns the address of the events behind one column.
func newPlot(title string, all []series, start time.Time, step time.Duration, link func(start, end time.Time) string) *plot {
	totals := columnTotals(all)
	peak := 0
	for _, total := range totals {
		peak = max(peak, total)
	}
	if peak == 0 {
		return nil
	}
	top, width := roundUp(peak), share(1, len(totals))
	p := &plot{Title: title, Series: all, Scale: [3]int{top, top / 2, 0}, Ticks: timeTicks(start, step*time.Duration(len(totals)))}
	for i, total := range totals {
		if total == 0 {
			continue
		}
		from := start.Add(step * time.Duration(i))
		col := column{
			Title: fmt.Sprintf("%s from %s UTC", number(total), from.UTC().Format("Jan 2, 15:04")),
			Link:  link(from, from.Add(step)),
			Slot:  box{X: share(i, len(totals)), Width: width, Height: 100},
		}
		y := percent(100)
		for n, s := range all {
			if height := share(s.Counts[i], top); height > 0 {
				y = max(y-height, 0)
				col.Blocks = append(col.Blocks, box{X: col.Slot.X + width*columnGap, Y: y, Width: width * (1 - 2*columnGap), Height: height, Series: n})
			}
		}
		p.Columns = append(p.Columns, col)
	}
	return p
}

func columnTotals(all []series) []int {
	if len(all) == 0 {
		return nil
	}
	totals := make([]int, len(all[0].Counts))
	for _, s := range all {
		for i, count := range s.Counts {
			totals[i] += count
		}
	}
	return totals
}

// roundUp returns a round number of at least n, whose half is round too.
func roundUp(n int) int {
	unit := int(math.Pow10(int(math.Log10(float64(n)))))
	for _, factor := range []int{1, 2, 3, 4, 6, 8} {
		if top := factor * unit; top >= n && top%2 == 0 {
			return top
		}
	}
	return 10 * unit
}

// timeTicks marks round times, few enough to fit on a phone.
func timeTicks(start time.Time, span time.Duration) []tick {
	every := (span/maxTicks + settings.Day).Truncate(settings.Day)
	for _, round := range []time.Duration{time.Minute, 5 * time.Minute, 15 * time.Minute, time.Hour, 3 * time.Hour, 6 * time.Hour, 12 * time.Hour} {
		if span <= maxTicks*round {
			every = round
			break
		}
	}
	var ticks []tick
	for at := start.Truncate(every).Add(every).UTC(); at.Before(start.Add(span)); at = at.Add(every) {
		layout := "15:04"
		if at.Equal(at.Truncate(settings.Day)) {
			layout = "Jan 2"
		}
		ticks = append(ticks, tick{X: percent(100 * at.Sub(start).Seconds() / span.Seconds()), Label: at.Format(layout)})
	}
	return ticks
}
