package console

import (
	"net/http"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
)

const timelineLength = 200

// timeline is the story of a person, an address or an agent, oldest first. It
// is what the template "timeline" takes.
type timeline struct {
	entryList
	Pager       pager
	Connections connections
}

func (c *Console) timeline(v *visit, q admin.EventQuery) (timeline, error) {
	q.Paging = admin.Paging{Count: timelineLength, Cursor: v.query("cursor")}
	list, err := c.entries(v, q, nil)
	t := timeline{entryList: list, Pager: v.pager(list.Cursor), Connections: connectionsOf(v.env, list.Entries...)}
	slices.Reverse(t.Entries)
	slices.SortStableFunc(t.Entries, func(a, b entry) int { return a.Time().Compare(b.Time()) })
	return t, err
}

// Paged reports whether there are more events than this page has.
func (t timeline) Paged() bool { return t.Pager != pager{} }

// activityPage is about an address or an agent.
type activityPage struct {
	Kind, Name string
	Timeline   timeline
	// Search is the address of the same events as a table.
	Search string
}

func (c *Console) showAddress(v *visit) error {
	address := v.r.PathValue("address")
	return c.showActivity(v, admin.EventQuery{IP: address}, activityPage{Kind: "IP address", Name: address, Search: v.env.Search("events", "ip", address)})
}

func (c *Console) showAgent(v *visit) error {
	agent := v.r.PathValue("agent")
	return c.showActivity(v, admin.EventQuery{Requester: agent}, activityPage{Kind: "Agent", Name: agent, Search: v.env.Search("events", "requester", agent)})
}

// showActivity also names the victims of the newest frauds among the events.
func (c *Console) showActivity(v *visit, q admin.EventQuery, page activityPage) (err error) {
	if page.Timeline, err = c.timeline(v, q); err != nil {
		return err
	}
	found := &page.Timeline.Connections
	found.Addresses = slices.DeleteFunc(found.Addresses, func(address string) bool { return address == q.IP })
	found.Agents = slices.DeleteFunc(found.Agents, func(agent string) bool { return agent == q.Requester })
	var frauds []string
	for _, e := range slices.Backward(page.Timeline.Entries) {
		if rule.IsFraud(&e.Fields.Request) {
			frauds = appendNew(frauds, e.Fields.RequestID)
		}
	}
	if err := c.findHolders(v, found, frauds); err != nil {
		return err
	}
	return c.render(v, "activity", http.StatusOK, page)
}
