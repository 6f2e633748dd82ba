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
	digestItems  = 4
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
	// Day is nil if it took too long.
	Day *daySummary

	Alerts, Denials entryList
	Troubled        []webhookRow
	Deliveries      deliveryList
}

// daySummary holds the numbers and the chart of the last 24 hours.
type daySummary struct {
	charts
	Plot            *plot
	Alerts, Denials int
}

// newest returns a few of the last day's alerts or decisions.
func (c *Console) newest(v *visit, eventType string, keep func(entry) bool) (entryList, error) {
	q := ownEvents(eventType, admin.Paging{Count: digestItems})
	q.Start = c.now().Add(-settings.Day)
	list, err := c.entries(v, q, keep)
	list.Entries = list.Entries[:min(len(list.Entries), digestItems)]
	return list, err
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
	if page.Alerts, err = c.newest(v, event.TypeAlert, nil); err != nil {
		return err
	}
	if page.Denials, err = c.newest(v, event.TypeDecision, func(e entry) bool { return e.Outcome() == "denied" }); err != nil {
		return err
	}
	if page.Deliveries, err = c.deliveryList(v, admin.DeliveryQuery{Paging: admin.Paging{Count: shortList}}); err != nil {
		return err
	}
	page.Deliveries.Narrow = true
	if page.Day, err = c.timelyDay(v); err != nil {
		return err
	}
	return c.render(v, "overview", http.StatusOK, page)
}

// timelyDay reads a whole day of events. So a page that it would hold up is sent
// without it, and the script asks for it apart from the rest, with ?chart.
func (c *Console) timelyDay(v *visit) (*daySummary, error) {
	if v.r.URL.Query().Has("chart") {
		return c.readDay(v.ctx, v)
	} else if v.refreshing() {
		return nil, nil
	}
	ctx, cancel := context.WithTimeout(v.ctx, chartTimeout)
	defer cancel()
	d, err := c.readDay(ctx, v)
	if err != nil && ctx.Err() == nil {
		return nil, err
	}
	return d, nil
}

func (c *Console) readDay(ctx context.Context, v *visit) (*daySummary, error) {
	report, err := c.admin.Insights(ctx, v.caller, v.env.ID, settings.Day)
	if err != nil {
		return nil, err
	}
	d := &daySummary{charts: charts{report, v.env}}
	d.Plot = d.overTime(series{Label: "Requests", Counts: report.Agents.Series})
	for of, n := range map[insight.Unit]*int{insight.UnitAlerts: &d.Alerts, insight.UnitDenials: &d.Denials} {
		ids, err := c.admin.Counted(ctx, v.caller, v.env.ID, insight.Selection{Window: report.Window(), Of: of})
		if err != nil {
			return nil, err
		}
		*n = len(ids)
	}
	return d, nil
}
