package insight

import (
	"time"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// maxSteps is about the longest that a series gets.
const maxSteps = 60

// stepFor returns the shortest round step that suits a window.
func stepFor(window time.Duration) time.Duration {
	for _, step := range []time.Duration{time.Minute, 5 * time.Minute, 15 * time.Minute, time.Hour, 3 * time.Hour, 6 * time.Hour} {
		if window <= maxSteps*step {
			return step
		}
	}
	return (window/maxSteps + settings.Day - 1).Truncate(settings.Day)
}

func (t *requestTally) agents(start, end time.Time) Agents {
	step := stepFor(end.Sub(start))
	start = start.Truncate(step)
	steps := int(end.Sub(start)/step) + 1
	agents := Agents{Start: start, Step: settings.Duration(step), Series: make([]int, steps), Rows: []Agent{}}

	totals := counter{}
	for _, r := range t.byID {
		totals[r.requester]++
	}
	delete(totals, "")
	series := map[string][]int{}
	for _, total := range totals.top() {
		series[total.Name] = make([]int, steps)
		agents.Rows = append(agents.Rows, Agent{total.Name, total.Count, series[total.Name]})
	}
	for _, r := range t.byID {
		i := r.first.Sub(start) / step
		agents.Series[i]++
		if own := series[r.requester]; own != nil {
			own[i]++
		}
	}
	return agents
}
