package console

import (
	"net/http"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/admin"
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
	t, err := c.timeline(v, admin.EventQuery{IP: address})
	if err != nil {
		return err
	}
	t.Connections.Addresses = slices.DeleteFunc(t.Connections.Addresses, func(other string) bool { return other == address })
	return c.render(v, "activity", http.StatusOK, activityPage{"IP address", address, t, v.env.Search("events", "ip", address)})
}

func (c *Console) showAgent(v *visit) error {
	agent := v.r.PathValue("agent")
	t, err := c.timeline(v, admin.EventQuery{Requester: agent})
	if err != nil {
		return err
	}
	t.Connections.Agents = nil
	return c.render(v, "activity", http.StatusOK, activityPage{"Agent", agent, t, v.env.Search("events", "requester", agent)})
}
