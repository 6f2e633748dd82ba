package console

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect/insight"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

var windowOptions = []option{
	{Value: "1h", Label: "Hour"}, {Value: "24h", Label: "Day"}, {Value: "7d", Label: "Week"}, {Value: "30d", Label: "30 days"},
}

// namedAgents is how many agents the plot tells apart; the stylesheet has one
// colour more, for the rest.
const namedAgents = 5

type insightsPage struct {
	*insight.Report
	Windows []tab
	Plot    *plot

	Stages, People, Busiest      []bar
	Reasons, Categories, Appeals []bar
	Kinds, Actors                []bar
}

func (c *Console) showInsights(v *visit) error {
	name := cmp.Or(v.query("window"), "24h")
	window, err := settings.ParseDuration(name)
	if err != nil {
		return problem.Invalid("window", "%v", err)
	}
	report, err := c.admin.Insights(v.ctx, v.caller, v.env.ID, window.Std())
	if err != nil {
		return err
	}
	charts := charts{report, v.env}
	return c.render(v, "insights", http.StatusOK, insightsPage{
		Report: report, Windows: v.tabs("window", name, windowOptions),
		Plot: charts.byAgent(), Stages: charts.funnel(), People: charts.addresses(), Busiest: charts.agents(),
		Reasons:    charts.counts(report.Rejections.ByReason, words, event.TypeRequest, "reason"),
		Categories: charts.counts(report.Rejections.ByCategory, words, event.TypeRequest, "category"),
		Appeals:    charts.counts(report.Rejections.ByAppealReason, words, event.TypeRequest, "appeal"),
		Kinds:      charts.counts(report.Changes.ByKind, words, event.TypeAudit, "kind"),
		Actors:     charts.counts(report.Changes.ByActor, short, event.TypeAudit, "actor"),
	})
}

// charts draws a report, and links each mark to its events.
type charts struct {
	*insight.Report
	env envRef
}

// events links to the window's events that also meet one condition.
func (c charts) events(eventType, name, value string) string {
	return c.env.Search("events", "type", eventType, name, value, "start", c.Start.Format(inputTime))
}

func firstRows[T any](rows []T) []T { return rows[:min(len(rows), shortList)] }

func (c charts) counts(counts []insight.Count, label func(string) string, eventType, refinement string) []bar {
	var bars []bar
	for _, count := range firstRows(counts) {
		b := bar{Label: "None stated", Value: count.Count, Series: "5"}
		if count.Name != "" {
			b = bar{Label: label(count.Name), Value: count.Count, Link: c.events(eventType, refinement, count.Name)}
		}
		if strings.Contains(count.Name, "fraud") {
			b.Series = "bad"
		}
		bars = append(bars, b)
	}
	return scaleBars(bars)
}

func (c charts) funnel() []bar {
	var bars []bar
	for _, stage := range c.Funnel {
		bars = append(bars, bar{
			Label: stageTitle(stage.Name), Note: fmt.Sprintf("%.0f%%", float64(share(stage.Count, c.Requests))),
			Value: stage.Count, Link: c.events(event.TypeRequest, "progress", stage.Name),
		})
	}
	return scaleBars(bars)
}

func (c charts) addresses() []bar {
	var bars []bar
	for _, a := range firstRows(c.Addresses) {
		b := bar{Label: cmp.Or(a.Address, "Not stored"), Note: count(a.Requests, "request", "requests"), Value: a.People}
		if a.Address != "" {
			b.Link = c.events(event.TypeRequest, "ip", a.Address)
		}
		if a.Fraud > 0 {
			b.Note, b.Series = fmt.Sprintf("%s, %d fraud", b.Note, a.Fraud), "bad"
		}
		bars = append(bars, b)
	}
	return scaleBars(bars)
}

func (c charts) agents() []bar {
	var bars []bar
	for _, agent := range firstRows(c.Agents.Rows) {
		bars = append(bars, bar{Label: short(agent.Requester), Value: agent.Requests, Link: c.events(event.TypeRequest, "requester", agent.Requester)})
	}
	return scaleBars(bars)
}

// byAgent names the agents with the highest peaks rather than the highest totals:
// a stolen account shows as one burst.
func (c charts) byAgent() *plot {
	agents := slices.Clone(c.Agents.Rows)
	slices.SortStableFunc(agents, func(a, b insight.Agent) int { return slices.Max(b.Series) - slices.Max(a.Series) })
	var all []series
	rest := slices.Clone(c.Agents.Series)
	for _, agent := range agents[:min(len(agents), namedAgents)] {
		all = append(all, series{Label: short(agent.Requester), Link: c.events(event.TypeRequest, "requester", agent.Requester), Counts: agent.Series})
		for i, n := range agent.Series {
			rest[i] -= n
		}
	}
	if slices.ContainsFunc(rest, func(n int) bool { return n > 0 }) {
		all = append(all, series{Label: "All others", Counts: rest})
	}
	return c.overTime(all...)
}

func (c charts) overTime(all ...series) *plot {
	return newPlot("Requests over time", all, c.Agents.Start, c.Agents.Step.Std(), func(start, end time.Time) string {
		return c.env.Search("events", "type", event.TypeRequest, "during", during(start, end))
	})
}
