package console

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/person"
)

func (f *form) target() person.Target {
	return person.Target{
		Subject: f.searchValue("subject"), Request: f.searchValue("request"),
		Account: f.searchValue("account"), Email: f.searchValue("email"), Phone: f.searchValue("phone"),
	}
}

type personPage struct {
	Form *form
	Keys []option
	// By and Query are the search, which the links to an erasure and a hold repeat.
	By, Query string
	Subject   string
	Timeline  timeline
	// Foreign are other people's requests that name this person's account.
	Foreign []person.Request
	// Recent is offered until there is a search.
	Recent entryList
}

func (c *Console) showPerson(v *visit) error {
	f := searchForm(v.r.URL.Query())
	page := personPage{Form: f, Keys: v.usable(personKeys), By: f.text("by"), Query: f.text("q")}
	who := f.target()
	if who.IsZero() {
		var err error
		if page.Recent, err = c.entries(v, admin.EventQuery{Types: []string{event.TypeShare}, Paging: admin.Paging{Count: shortList}}, nil); err != nil {
			return err
		}
		page.Query = ""
		return c.render(v, "people", http.StatusOK, page)
	}
	// The timeline is exactly what an erasure would cover.
	err := c.fillPerson(v, &page, admin.EventQuery{Subject: who.Subject, Account: who.Account, Email: who.Email, Phone: who.Phone, PersonOf: who.Request})
	if err != nil && !f.refuse(err) {
		return err
	}
	return c.render(v, "people", f.status(), page)
}

func (c *Console) fillPerson(v *visit, page *personPage, q admin.EventQuery) (err error) {
	if page.Timeline, err = c.timeline(v, q); err != nil {
		return err
	}
	found := &page.Timeline.Connections
	if page.Subject = cmp.Or(q.Subject, subjectOf(page.Timeline.Entries)); page.Subject != "" {
		if page.Foreign, err = c.admin.ForeignRequests(v.ctx, v.caller, v.env.ID, page.Subject); err != nil {
			return err
		}
	}
	err = c.findHolders(v, found, found.Requests)
	found.People = slices.DeleteFunc(found.People, func(subject string) bool { return subject == page.Subject })
	return err
}

// Misplaced reports whether an email address or a phone number was entered as
// something that cannot be one.
func (p personPage) Misplaced() bool {
	return (p.By == "subject" || p.By == "request") && (strings.Contains(p.Query, "@") || strings.HasPrefix(p.Query, "+"))
}

func subjectOf(entries []entry) string {
	for _, e := range entries {
		if e.Fields.Subject != "" {
			return e.Fields.Subject
		}
	}
	return ""
}
