package console

import (
	"cmp"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/event"
)

// entryList is what the templates of event lists take.
type entryList struct {
	Env     envRef
	Entries []entry
	Cursor  string
}

func newEntryList(env envRef, events []admin.Event) entryList {
	list := entryList{Env: env}
	for _, ev := range events {
		list.Entries = append(list.Entries, newEntry(ev))
	}
	return list
}

// entriesByID leaves out the events that retention has removed.
func (c *Console) entriesByID(v *visit, ids []string) (entryList, error) {
	events, err := c.admin.EventsByID(v.ctx, v.caller, v.env.ID, ids)
	return newEntryList(v.env, events), err
}

// One scan stops after this many events, and offers to go on from there.
const (
	scanBatch = 200
	scanLimit = 20_000
)

// entries returns a page of the events that q selects and keep accepts. keep may
// be nil. It sees what the visitor sees, so it cannot be used to probe the rest.
func (c *Console) entries(v *visit, q admin.EventQuery, keep func(entry) bool) (entryList, error) {
	list, want := entryList{Env: v.env}, cmp.Or(q.Count, admin.DefaultCount)
	if keep != nil {
		q.Count = scanBatch
	}
	for examined := 0; ; examined += scanBatch {
		page, err := c.admin.Events(v.ctx, v.caller, v.env.ID, q)
		if err != nil {
			return entryList{Env: v.env}, err
		}
		for _, ev := range page.Events {
			if e := newEntry(ev); keep == nil || keep(e) {
				list.Entries = append(list.Entries, e)
			}
		}
		q.Cursor, list.Cursor = page.Cursor, page.Cursor
		if keep == nil || page.Cursor == "" || len(list.Entries) >= want || examined >= scanLimit {
			return list, nil
		}
	}
}

// ownEvents selects the newest events of a type that Lanyard itself made.
func ownEvents(eventType string, paging admin.Paging) admin.EventQuery {
	return admin.EventQuery{Types: []string{eventType}, Via: event.ViaLanyard, Paging: paging}
}
