package console

import (
	"net/http"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

type alertsPage struct {
	Form                        *form
	Alerts                      []alertRow
	Statuses, Rules, Severities []option
	// Queue tells that the page has all open alerts, and no others.
	Queue, Filtered bool
	Pager           pager
}

type alertRow struct {
	entry
	Status detect.Status
}

// showAlerts opens on the queue of open alerts. Any filter starts from all of them.
func (c *Console) showAlerts(v *visit) error {
	query := v.r.URL.Query()
	if query.Del("cursor"); len(query) == 0 {
		query.Set("status", string(detect.Open))
	}
	f := newForm(query)
	in := f.reader()
	q := admin.AlertQuery{Rule: f.text("rule"), Severity: f.text("severity"), Status: detect.Status(f.text("status"))}
	if q.Start, q.End = in.period(); in.err != nil {
		return in.err
	}
	page := alertsPage{
		Form: f, Statuses: wordedOptions(detect.Statuses()...), Severities: wordedOptions(rule.Severities()...),
		Queue: q == admin.AlertQuery{Status: detect.Open}, Filtered: q != admin.AlertQuery{},
	}
	q.Paging = v.paging()
	found, err := c.admin.Alerts(v.ctx, v.caller, v.env.ID, q)
	if err != nil {
		return err
	}
	// A user may not list the custom rules, so offer those whose alerts are in sight.
	names := []string{q.Rule}
	for _, b := range rule.BuiltIns() {
		names = append(names, b.Name)
	}
	for _, alert := range found.Alerts {
		row := alertRow{newEntry(alert.Event), alert.Status}
		if page.Alerts = append(page.Alerts, row); row.Alert != nil {
			names = append(names, row.Alert.Rule)
		}
	}
	slices.Sort(names)
	page.Rules, page.Pager = wordedOptions(slices.Compact(names)...), v.pager(found.Cursor)
	return c.render(v, "alerts", http.StatusOK, page)
}

// triageBox is the part of an alert's page that shows and sets its status.
type triageBox struct {
	admin.Alert
	Form *form
	// Changes are the buttons that the visitor may use.
	Changes []option
}

var statusButtons = map[detect.Status]string{
	detect.Open: "Reopen", detect.Acknowledged: "Acknowledge", detect.Resolved: "Resolve", detect.FalsePositive: "Dismiss as false",
}

func (c *Console) triageBox(v *visit, id string) (*triageBox, error) {
	alert, err := c.admin.Alert(v.ctx, v.caller, v.env.ID, id, settings.Pseudonymous)
	if err != nil {
		return nil, err
	}
	box := &triageBox{Alert: alert, Form: v.form()}
	for _, status := range detect.Statuses() {
		if status != alert.Status && v.caller.Role.AtLeast(admin.RoleToChange(alert.Status, status)) {
			box.Changes = append(box.Changes, option{Value: string(status), Label: statusButtons[status]})
		}
	}
	return box, nil
}

func (c *Console) updateAlert(v *visit) error {
	id, f := v.r.PathValue("id"), v.form()
	change := admin.AlertChange{Status: detect.Status(f.text("status")), Note: f.text("note")}
	outcome := "The alert is now " + lowerWords(string(change.Status)) + "."
	switch change.Status {
	case "":
		outcome = "The note was added."
	case detect.FalsePositive:
		outcome = "The alert was dismissed, and denies no recovery any more."
		if err := v.confirm("Dismiss this alert as false?", "Dismiss it",
			"The recovery policy stops counting it, so whoever it holds back may recover the account at once, an impostor too."); err != nil {
			return err
		}
	default:
	}
	return v.conclude(c.admin.UpdateAlert(v.ctx, v.caller, v.env.ID, id, change), v.env.Path("alerts", id), outcome)
}
