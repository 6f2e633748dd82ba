package console

import (
	"net/url"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// What events can be looked up by. Each key is also a parameter of its own, as
// in the API, which is what links use.
var (
	personKeys = []option{
		{Value: "subject", Label: "Subject"}, {Value: "request", Label: "Request ID"},
		{Value: "account", Label: "Account"}, {Value: "email", Label: "Email address"}, {Value: "phone", Label: "Phone number"},
	}
	// contactKeys put first what people can tell about themselves.
	contactKeys = slices.Concat(personKeys[3:], personKeys[2:3], personKeys[:2])
	searchKeys  = slices.Concat(personKeys, []option{{Value: "ip", Label: "IP or network"}, {Value: "requester", Label: "Agent ID"}})
)

// usable leaves out, for a user, the searches that tie a personal value to events.
func (v *visit) usable(keys []option) []option {
	return slices.DeleteFunc(slices.Clone(keys), func(key option) bool {
		return slices.Contains([]string{"account", "email", "phone"}, key.Value) && !v.caller.Role.AtLeast(settings.Responder)
	})
}

// searchForm turns a link's ip=X into the form's by=ip and q=X.
func searchForm(query url.Values) *form {
	f := newForm(query)
	if f.text("by") == "time" { // as the API has it
		f.values.Set("clock", "time")
	}
	for _, key := range searchKeys {
		if value := f.text(key.Value); value != "" {
			f.values.Set("by", key.Value)
			f.values.Set("q", value)
		}
	}
	return f
}

// searchValue returns the form's search text if it searches by the given key.
func (f *form) searchValue(key string) string {
	if f.text("by") != key {
		return ""
	}
	return f.text("q")
}

type eventsPage struct {
	Form           *form
	Keys, Types    []option
	Refinements    []chip
	Filtered, Live bool
	// Problem says why the search can match nothing.
	Problem string
	List    entryList
	Pager   pager
}

func (c *Console) showEvents(v *visit) error {
	f := searchForm(v.r.URL.Query())
	in := f.reader()
	q := admin.EventQuery{
		Types: in.ticked("type"), Paging: v.paging(),
		Subject: f.searchValue("subject"), Account: f.searchValue("account"), Request: f.searchValue("request"),
		Email: f.searchValue("email"), Phone: f.searchValue("phone"), IP: f.searchValue("ip"), Requester: f.searchValue("requester"),
	}
	q.Start, q.End = in.period()
	if q.Via = event.Via(in.text("via")); in.text("clock") == "time" {
		q.By = admin.ByTime
	}
	chips, keep := v.refine(in, &q)
	page := eventsPage{Form: f, Keys: v.usable(searchKeys), Types: optionsOf(event.Types()...), Refinements: chips, Filtered: v.r.URL.RawQuery != ""}
	page.Problem = admin.IPProblem(q.IP)
	err := in.err
	if err == nil {
		page.List, err = c.entries(v, q, keep)
	}
	if err != nil && !f.refuse(err) {
		return err
	}
	page.Pager = v.pager(page.List.Cursor)
	// A scan is costly, and each search by a personal value is audited.
	page.Live = err == nil && keep == nil && !isPersonal(f.target()) && q.Cursor == "" && q.By != admin.ByTime
	return c.render(v, "events", f.status(), page)
}

type eventPage struct {
	entry
	Full bool
	// Toggle is the page's address with the other privacy profile.
	Toggle  string
	Related related
	// Triage is set for an alert.
	Triage *triageBox
	// Review is set for a decision, if the visitor is a responder.
	Review *reviewBox
}

func (c *Console) showEvent(v *visit) error { return c.renderEvent(v, v.form()) }

func (c *Console) renderEvent(v *visit, f *form) error {
	ev, err := c.admin.Event(v.ctx, v.caller, v.env.ID, v.r.PathValue("id"), v.privacy())
	if err != nil {
		return err
	}
	page := eventPage{entry: newEntry(ev), Full: ev.Privacy == settings.Full, Toggle: v.privacyToggle()}
	if page.Related, err = c.related(v, page.entry); err != nil {
		return err
	}
	if page.Alert != nil {
		if page.Triage, err = c.triageBox(v, ev.ID); err != nil {
			return err
		}
	}
	if page.Decision != nil && v.caller.Role.AtLeast(settings.Responder) {
		if page.Review, err = c.reviewBox(v, f, ev.ID, page.Related.Cited.Entries); err != nil {
			return err
		}
	}
	return c.render(v, "event", f.status(), page)
}
