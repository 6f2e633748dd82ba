package console

import (
	"net/http"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/person"
)

const timelineLength = 200

func (f *form) target() person.Target {
	return person.Target{Subject: f.searchValue("subject"), Account: f.searchValue("account"), Request: f.searchValue("request")}
}

type personPage struct {
	Form *form
	Keys []option
	// By and Query are the search, which an erasure repeats.
	By, Query string
	Subject   string
	// Timeline is oldest first.
	Timeline []entry
	Pager    pager
	// Recent is offered until there is a search.
	Recent entryList
}

func (c *Console) showPerson(v *visit) error {
	f := searchForm(v.r.URL.Query())
	page := personPage{Form: f, Keys: v.usable(personKeys), By: f.text("by"), Query: f.text("q")}
	who := f.target()
	if who == (person.Target{}) {
		var err error
		if page.Recent, err = c.entries(v, admin.EventQuery{Types: []string{event.TypeShare}, Paging: admin.Paging{Count: shortList}}, nil); err != nil {
			return err
		}
		page.Query = ""
		return c.render(v, "people", http.StatusOK, page)
	}
	// The timeline is exactly what an erasure would cover.
	list, err := c.entries(v, admin.EventQuery{
		Subject: who.Subject, Account: who.Account, PersonOf: who.Request,
		Paging: admin.Paging{Count: timelineLength, Cursor: v.query("cursor")},
	}, nil)
	if err != nil {
		return err
	}
	page.Subject, page.Timeline, page.Pager = subjectOf(list.Entries), list.Entries, v.pager(list.Cursor)
	slices.Reverse(page.Timeline)
	slices.SortStableFunc(page.Timeline, func(a, b entry) int { return a.Time().Compare(b.Time()) })
	return c.render(v, "people", http.StatusOK, page)
}

func subjectOf(entries []entry) string {
	for _, e := range entries {
		if e.Fields.Subject != "" {
			return e.Fields.Subject
		}
	}
	return ""
}

// erasePerson answers with the report, which the audit trail keeps too.
func (c *Console) erasePerson(v *visit) error {
	report, err := c.admin.Erase(v.ctx, v.caller, v.env.ID, v.form().target())
	if err != nil {
		return err
	}
	return c.render(v, "erased", http.StatusOK, report)
}
