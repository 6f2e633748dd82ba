package upstream

import (
	"context"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/backfill"
)

// The two orders by the time of update. Which has the newest first is unconfirmed.
const (
	firstSort = "-last_updated"
	otherSort = "last_updated"
)

// maxSetbacks ends a pass over a list that shifts, or repeats itself, for ever.
const maxSetbacks = 100

// listing is one pass over Nametag's list of requests, back to a time.
//
// The list is paged by offset, so a row that leaves pulls another across a page's
// border. Pages are therefore asked for with an overlap, and one that shares no
// row with the last is asked for again from further back.
//
// It relies on no page size, and on no order: it stops early only at a page that
// it has seen to run from new to old.
type listing struct {
	Env   string    `json:"env"`
	Since time.Time `json:"since"`

	Sort   string `json:"sort"`
	Offset int    `json:"offset"`
	// Seen holds the ids of the last page, if the next is to overlap it.
	Seen []string `json:"seen"`
	// Unordered is set once a page has not run from new to old.
	Unordered bool `json:"unordered"`
	Setbacks  int  `json:"setbacks"`

	Total int  `json:"total"`
	Done  bool `json:"done"`
}

type requestPage struct {
	Requests []jsontext.Value `json:"requests"`
	Next     int              `json:"next_offset"`
	// Total is nil if the reply is no page of requests at all.
	Total *int `json:"total_result_count"`
}

var errUnsteadyList = &Error{Reason: BadReply, text: "its list of requests cannot be paged through, since the rows keep shifting or repeating"}

// next returns the states on the next page that the last did not have, and how many rows no event could hold.
func (l *listing) next(ctx context.Context, from getter) (items []backfill.Item, unfit int, err error) {
	if l.Sort == "" {
		l.Sort = firstSort
	}
	query := url.Values{"count": {strconv.Itoa(pageSize)}, "offset": {strconv.Itoa(l.Offset)}, "sort": {l.Sort}, "updatedAt": {"all"}}
	page, err := getJSON[requestPage](ctx, from, envPath(l.Env)+"/requests?"+query.Encode())
	if err == nil && page.Requests == nil && page.Total == nil {
		err = errBadReply
	}
	if err != nil {
		return nil, 0, err
	}
	for _, row := range page.Requests {
		if item, ok := listedItem(row); ok {
			items = append(items, item)
		}
	}
	unfit, seen := len(page.Requests)-len(items), l.Seen
	if l.advance(page, items); l.Setbacks > maxSetbacks {
		return nil, 0, errUnsteadyList
	}
	// Should a repeated row have changed meanwhile, the next pass finds it.
	return slices.DeleteFunc(items, func(item backfill.Item) bool { return slices.Contains(seen, item.Fields.RequestID) }), unfit, nil
}

func listedItem(request jsontext.Value) (backfill.Item, bool) {
	body, fields, ok := requestEvent(request)
	return backfill.Item{Body: body, Fields: fields, Listed: true}, ok && fields.RequestID != ""
}

// requestEvent makes of a request from the API the event that a webhook would have
// been. It reports false unless that is within an event's limits.
func requestEvent(request jsontext.Value) (body []byte, fields event.Fields, ok bool) {
	if request.Kind() != '{' || request.Compact() != nil {
		return nil, event.Fields{}, false
	}
	body = slices.Concat([]byte(`{"event_type":"request","request":`), request, []byte("}"))
	fields, err := event.Scan(body)
	return body, fields, err == nil
}

func (l *listing) advance(page requestPage, items []backfill.Item) {
	ids := make([]string, len(items))
	for i, item := range items {
		ids[i] = item.Fields.RequestID
	}
	if page.Total != nil {
		l.Total = *page.Total
	}
	rows, step := len(page.Requests), len(page.Requests)-overlapOf(len(page.Requests))
	rises, falls := trend(items)
	overlaps := slices.ContainsFunc(ids, func(id string) bool { return slices.Contains(l.Seen, id) })
	switch {
	case l.Offset > 0 && len(l.Seen) > 0 && !overlaps:
		l.Offset, l.Setbacks = max(l.Offset-len(l.Seen)+overlapOf(len(l.Seen)), 0), l.Setbacks+1
		return
	case rises && l.Sort == firstSort && rows < l.Total:
		*l = listing{Env: l.Env, Since: l.Since, Sort: otherSort, Total: l.Total}
		return
	case rows > 0 && slices.Equal(ids, l.Seen):
		l.Setbacks++
	}
	l.Unordered = l.Unordered || rises
	switch {
	case rows == 0 && page.Next > l.Offset && page.Next < l.Total:
		step, l.Setbacks = page.Next-l.Offset, l.Setbacks+1
	case rows == 0, l.Total > 0 && l.Offset+rows >= l.Total:
		l.Done = true
	case falls && !l.Unordered:
		oldest := items[len(items)-1].Fields.Time
		l.Done = !oldest.IsZero() && oldest.Before(l.Since)
	}
	if l.Offset, l.Seen = l.Offset+step, ids; step >= rows || len(ids) < rows {
		l.Seen = nil
	}
}

// overlapOf returns how many of a page's rows the next page repeats.
func overlapOf(rows int) int { return min(max(rows/20, 1), max(rows-1, 0)) }

// trend reports whether the times of update ever rise, and ever fall, from one row to the next.
func trend(items []backfill.Item) (rises, falls bool) {
	for i := 1; i < len(items); i++ {
		order := items[i].Fields.Time.Compare(items[i-1].Fields.Time)
		rises, falls = rises || order > 0, falls || order < 0
	}
	return rises, falls
}
