package console

import (
	"net/http"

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

func (c *Console) showDecisions(v *visit) error {
	outcome := v.query("outcome")
	log, err := c.ownLog(v, event.TypeDecision, outcome != "", func(e entry) bool { return e.Outcome() == outcome })
	if err != nil {
		return err
	}
	return c.render(v, "decisions", http.StatusOK, log)
}
