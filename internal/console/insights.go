package console

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect/insight"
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
	Links   charts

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
		Links: charts, Plot: charts.byAgent(), Stages: charts.funnel(), People: charts.addresses(), Busiest: charts.agents(),
		Reasons:    charts.counts(report.Rejections.ByReason, words, insight.UnitRejections, insight.ByReason),
		Categories: charts.counts(report.Rejections.ByCategory, words, insight.UnitRejections, insight.ByCategory),
		Appeals:    charts.counts(report.Rejections.ByAppealReason, words, insight.UnitRejections, insight.ByAppeal),
		Kinds:      charts.counts(report.Changes.ByKind, words, insight.UnitChanges, insight.ByKind),
		Actors:     charts.counts(report.Changes.ByActor, strings.Clone, insight.UnitChanges, insight.ByActor),
	})
}

// charts draws a report, and links each mark to what it counts.
type charts struct {
	*insight.Report
	env envRef
}

// All links to all things of a unit in the report's window.
func (c charts) All(of insight.Unit) string {
	return c.env.counted(insight.Selection{Window: c.Window(), Of: of})
}

// some links to those of them that have one value.
func (c charts) some(of insight.Unit, by insight.Attribute, value string) string {
	return c.env.counted(insight.Selection{Window: c.Window(), Of: of, Where: map[insight.Attribute]string{by: value}})
}

func firstRows[T any](rows []T) []T { return rows[:min(len(rows), shortList)] }

func (c charts) counts(counts []insight.Count, label func(string) string, of insight.Unit, by insight.Attribute) []bar {
	var bars []bar
	for _, count := range firstRows(counts) {
		b := bar{Label: label(count.Name), Value: count.Count, Link: c.some(of, by, count.Name), ID: by == insight.ByActor && count.Name != ""}
		if count.Name == "" {
			b.Label, b.Series = "None stated", "5"
		} else if strings.Contains(count.Name, "fraud") {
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
			Value: stage.Count, Link: c.some(insight.UnitRequests, insight.ByStage, stage.Name),
		})
	}
	return scaleBars(bars)
}

func (c charts) addresses() []bar {
	var bars []bar
	for _, a := range firstRows(c.Addresses) {
		b := bar{
			Label: cmp.Or(a.Address, "Not stored"), Note: count(a.Requests, "request", "requests"),
			Value: a.People, Link: c.some(insight.UnitPeople, insight.ByAddress, a.Key),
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
		bars = append(bars, bar{Label: agent.Requester, ID: true, Value: agent.Requests, Link: c.some(insight.UnitRequests, insight.ByAgent, agent.Requester)})
	}
	return scaleBars(bars)
}

// byAgent names the agents with the highest peaks rather than the highest totals:
// a stolen account shows as one burst.
func (c charts) byAgent() *plot {
	agents := slices.Clone(c.Agents.Rows)
	slices.SortStableFunc(agents, func(a, b insight.Agent) int { return slices.Max(b.Series) - slices.Max(a.Series) })
	var all []series
	rest, others := slices.Clone(c.Agents.Series), insight.Selection{Window: c.Window(), Of: insight.UnitRequests}
	for _, agent := range agents[:min(len(agents), namedAgents)] {
		all = append(all, series{Label: agent.Requester, Link: c.some(insight.UnitRequests, insight.ByAgent, agent.Requester), Counts: agent.Series})
		others.ExceptAgents = append(others.ExceptAgents, agent.Requester)
		for i, n := range agent.Series {
			rest[i] -= n
		}
	}
	if slices.ContainsFunc(rest, func(n int) bool { return n > 0 }) {
		all = append(all, series{Label: "All others", Link: c.env.counted(others), Counts: rest})
	}
	return c.overTime(all...)
}

func (c charts) overTime(all ...series) *plot {
	return newPlot("Requests over time", all, c.Agents.Start, c.Agents.Step.Std(), func(start, end time.Time) string {
		return c.env.counted(insight.Selection{Window: c.Window(), Of: insight.UnitRequests, From: start, Until: end})
	})
}
