package console

import (
	"net/http"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/event"
)

// logPage is a filtered list of Lanyard's own events.
type logPage struct {
	Form     *form
	List     entryList
	Filtered bool
	Pager    pager
}

// ownLog lists the events of a type that keep accepts, if the page is filtered.
func (c *Console) ownLog(v *visit, eventType string, filtered bool, keep func(entry) bool) (logPage, error) {
	if !filtered {
		keep = nil
	}
	list, err := c.entries(v, own(eventType, v.paging()), keep)
	return logPage{Form: newForm(v.r.URL.Query()), List: list, Filtered: filtered, Pager: v.pager(list.Cursor)}, err
}

type alertsPage struct {
	logPage
	Rules, Severities []option
}

func (c *Console) showAlerts(v *visit) error {
	name, severity := v.query("rule"), v.query("severity")
	log, err := c.ownLog(v, event.TypeAlert, name+severity != "", func(e entry) bool {
		return e.Alert != nil && (name == "" || e.Alert.Rule == name) && (severity == "" || e.Alert.Severity == severity)
	})
	if err != nil {
		return err
	}
	// A user may not list the custom rules, so offer those whose alerts are in sight.
	names := []string{name}
	for _, b := range rule.BuiltIns() {
		names = append(names, b.Name)
	}
	for _, e := range log.List.Entries {
		if e.Alert != nil {
			names = append(names, e.Alert.Rule)
		}
	}
	slices.Sort(names)
	return c.render(v, "alerts", http.StatusOK, alertsPage{log, wordedOptions(slices.Compact(names)...), wordedOptions(rule.Severities()...)})
}

func (c *Console) showDecisions(v *visit) error {
	outcome := v.query("outcome")
	log, err := c.ownLog(v, event.TypeDecision, outcome != "", func(e entry) bool { return e.Outcome() == outcome })
	if err != nil {
		return err
	}
	return c.render(v, "decisions", http.StatusOK, log)
}
