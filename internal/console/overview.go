package console

import (
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/detect/insight"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

const (
	// chartTimeout is how long the overview waits for its chart.
	chartTimeout = time.Second
	// countLimit is where the overview stops counting alerts and denials.
	countLimit  = 100
	digestItems = 4
)

// home leads an admin to the checklist for as long as nothing has come in.
func (c *Console) home(v *visit) error {
	if v.env.ID == "" {
		return v.redirect("/envs", "")
	}
	if !v.caller.Role.AtLeast(settings.Admin) {
		return v.redirect(v.env.Path(), "")
	}
	latest, err := c.admin.Events(v.ctx, v.caller, v.env.ID, admin.EventQuery{Privacy: settings.Minimal})
	if latest.Cursor == "" && !slices.ContainsFunc(latest.Events, func(ev admin.Event) bool { return ev.Via != event.ViaLanyard }) {
		return v.conclude(err, v.env.Path("setup"), "")
	}
	return v.redirect(v.env.Path(), "")
}

type overviewPage struct {
	// Report is nil if it took too long.
	Report *insight.Report
	Plot   *plot

	Alerts, Denials recentCount
	Troubled        []webhookRow
	Deliveries      deliveryList
}

// recentCount is the number of some events of the last day, and the newest of them.
type recentCount struct {
	Count  string
	Newest entryList
	Any    bool
}

func (c *Console) recentCount(v *visit, eventType string, keep func(entry) bool) (recentCount, error) {
	q := own(eventType, admin.Paging{Count: countLimit})
	q.Start = c.now().Add(-settings.Day)
	list, err := c.entries(v, q, keep)
	t := recentCount{Count: number(len(list.Entries)), Any: len(list.Entries) > 0}
	if list.Cursor != "" {
		t.Count += "+"
	}
	list.Entries = list.Entries[:min(len(list.Entries), digestItems)]
	t.Newest = list
	return t, err
}

func (c *Console) showOverview(v *visit) error {
	var page overviewPage
	hooks, err := c.webhookRows(v)
	if err != nil {
		return err
	}
	page.Troubled = slices.DeleteFunc(hooks, func(hook webhookRow) bool {
		return !hook.Enabled || hook.Health.State == deliver.Healthy || hook.Health.State == deliver.Retrying
	})
	if page.Alerts, err = c.recentCount(v, event.TypeAlert, nil); err != nil {
		return err
	}
	if page.Denials, err = c.recentCount(v, event.TypeDecision, func(e entry) bool { return e.Outcome() == "denied" }); err != nil {
		return err
	}
	if page.Deliveries, err = c.deliveryList(v, admin.DeliveryQuery{Paging: admin.Paging{Count: shortList}}); err != nil {
		return err
	}
	page.Deliveries.Narrow = true
	if err := c.chartDay(v, &page); err != nil {
		return err
	}
	return c.render(v, "overview", http.StatusOK, page)
}

// chartDay reads a whole day of events. So live updates go without it, and a
// page that it would hold up is sent without it and asks again with ?chart.
func (c *Console) chartDay(v *visit, page *overviewPage) error {
	ctx, cancel := context.WithTimeout(v.ctx, chartTimeout)
	defer cancel()
	if v.r.URL.Query().Has("chart") {
		ctx = v.ctx
	} else if v.refreshing() {
		return nil
	}
	report, err := c.admin.Insights(ctx, v.caller, v.env.ID, settings.Day)
	if err == nil {
		page.Report, page.Plot = report, charts{report, v.env}.overTime(series{Label: "Requests", Counts: report.Agents.Series})
	} else if ctx.Err() == nil {
		return err
	}
	return nil
}
