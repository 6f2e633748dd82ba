package console

import (
	"cmp"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/detect/insight"
	"github.com/lanyard-gateway/lanyard/internal/problem"
)

// Every number on Overview and Insights leads to a list of just what it counted.
// The link pins the window and the log's position, so that later events change
// nothing.

var unitNames = map[insight.Unit]struct{ one, many string }{
	insight.UnitRequests:   {"request", "requests"},
	insight.UnitRejections: {"rejection", "rejections"},
	insight.UnitFraud:      {"fraud rejection", "fraud rejections"},
	insight.UnitPeople:     {"person", "people"},
	insight.UnitChanges:    {"administrative change", "administrative changes"},
	insight.UnitAlerts:     {"alert", "alerts"},
	insight.UnitDenials:    {"denied recovery", "denied recoveries"},
}

var attributes = []struct {
	name  insight.Attribute
	label string
}{
	{insight.ByStage, "Reached"}, {insight.ByAgent, "Agent"}, {insight.ByAddress, "IP address"},
	{insight.ByReason, "Stopped by"}, {insight.ByCategory, "Category"}, {insight.ByAppeal, "Reason on appeal"},
	{insight.ByKind, "Kind"}, {insight.ByActor, "Actor"},
}

// counted returns the address of the list that a selection names.
func (p envRef) counted(s insight.Selection) string {
	query := url.Values{
		"of": {string(s.Of)}, "window": {during(s.Window.Start, s.Window.End)},
		"through": {strconv.FormatInt(s.Window.Through, 10)}, "except": s.ExceptAgents,
	}
	for name, value := range s.Where {
		query.Set(string(name), value)
	}
	if !s.Until.IsZero() {
		query.Set("begun", during(s.From, s.Until))
	}
	return withQuery(p.Path("insights", "counted"), query)
}

func readSelection(in *reader) (s insight.Selection, conditions []string) {
	s = insight.Selection{Of: insight.Unit(in.text("of")), Where: map[insight.Attribute]string{}, ExceptAgents: in.values["except"]}
	s.Window.Start, s.Window.End = in.during("window")
	s.Window.Through, _ = strconv.ParseInt(in.text("through"), 10, 64)
	for _, a := range attributes {
		if value := in.values.Get(string(a.name)); in.values.Has(string(a.name)) {
			s.Where[a.name] = value
			conditions = append(conditions, a.label+": "+cmp.Or(value, "none stated"))
		}
	}
	if len(s.ExceptAgents) > 0 {
		conditions = append(conditions, "Not by: "+strings.Join(s.ExceptAgents, ", "))
	}
	if in.values.Has("begun") {
		s.From, s.Until = in.during("begun")
		conditions = append(conditions, "First seen: "+stamp(s.From)+" to "+stamp(s.Until))
	}
	return s, conditions
}

// during writes a stretch of time for an address.
func during(start, end time.Time) string {
	return start.UTC().Format(time.RFC3339Nano) + "/" + end.UTC().Format(time.RFC3339Nano)
}

func (r *reader) during(name string) (start, end time.Time) {
	from, until, _ := strings.Cut(r.text(name), "/")
	return r.parseTime("", from), r.parseTime("", until)
}

type countedPage struct {
	insight.Selection
	Title      string
	Conditions []string
	// Units offers the other numbers of an address.
	Units []tab
	// Address and Agent are those that the list is about, if any.
	Address, Agent string
	List           entryList
	Pager          pager
}

func (c *Console) showCounted(v *visit) error {
	in := newForm(v.r.URL.Query()).reader()
	s, conditions := readSelection(in)
	skip, err := strconv.Atoi(cmp.Or(v.query("cursor"), "0"))
	if err != nil || skip < 0 {
		return admin.ErrCursor
	} else if in.err != nil {
		return problem.Invalid("", "this address is garbled; follow a number on Insights")
	}
	ids, err := c.admin.Counted(v.ctx, v.caller, v.env.ID, s)
	if err != nil {
		return err
	}
	page := countedPage{Selection: s, Title: count(len(ids), unitNames[s.Of].one, unitNames[s.Of].many), Conditions: conditions, Agent: s.Where[insight.ByAgent]}
	if address, about := s.Where[insight.ByAddress]; about {
		page.Units = v.tabs("of", string(s.Of), wordedOptions(insight.UnitPeople, insight.UnitRequests, insight.UnitFraud))
		if !strings.HasPrefix(address, insight.HashPrefix) {
			page.Address = address
		}
	}
	page.Pager = v.pager("")
	if ids = ids[min(skip, len(ids)):]; len(ids) > admin.DefaultCount {
		ids, page.Pager = ids[:admin.DefaultCount], v.pager(strconv.Itoa(skip+admin.DefaultCount))
	}
	if page.List, err = c.entriesByID(v, ids); err != nil {
		return err
	}
	return c.render(v, "counted", http.StatusOK, page)
}
