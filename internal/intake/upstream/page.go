package upstream

import (
	"context"
	"encoding/hex"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
	pageSize    = 100
	pageTimeout = 30 * time.Second
	// maxEmptyPages ends a round with an API that has a cursor for ever.
	maxEmptyPages = 100
	// overlap is how far a pass reaches back before the newest record of the last,
	// for records that the API lists a little late.
	overlap = 5 * time.Minute
	// repeatMemory is a day less than the store knows a record by its id.
	repeatMemory = 6 * settings.Day
)

// bookmark is how far the polling has got. It is stored with each page's records.
//
// A pass asks for the records since Start, oldest first, and follows the cursors
// until a page has none.
type bookmark struct {
	// URL is that of the API which gave the rest.
	URL    string    `json:"url"`
	Start  time.Time `json:"start,omitzero"`
	Cursor string    `json:"cursor,omitzero"`
	Newest time.Time `json:"newest,omitzero"`
	// Recent has the time of each record within the overlap, by its hash. The
	// store would forget them during a quiet week, and then take them again.
	Recent map[string]time.Time `json:"recent"`
}

var bookmarks = store.Table[bookmark]{Kind: "poll"}

const bookmarkKey = "audit"

type page struct {
	Events []jsontext.Value `json:"events"`
	Cursor string           `json:"forward_cursor"`
}

// round stores pages until the API has no more for now.
func (p *poll) round(ctx context.Context, source settings.Source) error {
	a := apiOf(p.Client, source)
	mark, err := p.bookmark(ctx, a.url)
	if err != nil {
		return err
	}
	for empty := 0; empty < maxEmptyPages; {
		env, err := p.Store.Environment(ctx, p.envID)
		if err != nil || env.Source != source {
			return err
		}
		got, err := p.fetch(ctx, a, mark)
		if reason := ReasonOf(err); mark.Cursor != "" && (reason == Refused || reason == NotFound) {
			mark.Cursor = "" // It may have expired. The pass starts over.
			got, err = p.fetch(ctx, a, mark)
			empty += maxEmptyPages / 2
		}
		if err != nil {
			return err
		}
		asked := mark.Cursor
		if err := p.keep(ctx, env, &mark, got); err != nil || got.Cursor == "" || got.Cursor == asked {
			return err
		}
		if len(got.Events) == 0 {
			empty++
		}
	}
	return nil
}

// bookmark returns the stored one, or that of a first pass. This takes the whole
// history, unless old records may have come by webhook and would be stored twice.
func (p *poll) bookmark(ctx context.Context, apiURL string) (bookmark, error) {
	mark, found, err := bookmarks.Get(ctx, p.Store, p.envID, bookmarkKey)
	if err != nil || found && mark.URL == apiURL {
		return mark, err
	}
	mark = bookmark{URL: apiURL, Recent: map[string]time.Time{}}
	horizon := time.Now().Add(-repeatMemory)
	old, err := p.Store.SeqAt(ctx, p.envID, horizon)
	if old > 0 {
		mark.Start = horizon
	}
	return mark, err
}

func (p *poll) fetch(ctx context.Context, a api, mark bookmark) (got page, err error) {
	query := url.Values{"reverse": {"true"}, "count": {strconv.Itoa(pageSize)}}
	if !mark.Start.IsZero() {
		query.Set("start", mark.Start.UTC().Format(time.RFC3339))
	}
	if mark.Cursor != "" {
		query.Set("cursor", mark.Cursor)
	}
	if err := p.pace.Wait(ctx); err != nil {
		return page{}, err
	}
	reply, failure := a.get(ctx, "/api/audit?"+query.Encode(), pageTimeout, event.MaxRequestSize)
	if failure != nil {
		return page{}, failure
	}
	if json.Unmarshal(reply, &got, jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)) != nil {
		return page{}, errBadReply
	}
	return got, nil
}

// keep stores a page's new records and the bookmark after it, both or neither.
func (p *poll) keep(ctx context.Context, env *settings.Environment, mark *bookmark, got page) error {
	var drafts []*event.Event
	var unsaved bool
	for _, record := range got.Events {
		body := slices.Concat([]byte(`{"events":[`), record, []byte(`]}`))
		fields, unfit := event.Scan(body)
		if !mark.admit(p.Store.Keys().TermOf("polled", "", record), fields.Time) {
			continue
		}
		if unsaved = true; unfit != nil {
			p.Log.Warn("a polled audit record is skipped", "env", p.envID, "error", unfit)
			continue
		}
		prepared, err := draft.FromFields(p.Store.Keys(), env, body, &fields, event.ViaPoll)
		if err != nil {
			return err
		}
		drafts = append(drafts, prepared)
	}
	if !unsaved && got.Cursor == mark.Cursor {
		return nil
	}
	mark.advance(got.Cursor)

	var stored []store.Stored
	err := p.Store.Update(ctx, func(tx *store.Tx) (err error) {
		if err := tx.Fence(p.lease); err != nil {
			return err
		}
		if stored, err = tx.Append(p.envID, drafts...); err != nil {
			return err
		}
		return bookmarks.Put(tx, p.envID, bookmarkKey, *mark, time.Time{})
	})
	if err != nil {
		return err
	}
	for _, s := range stored {
		if s.Repeat {
			p.Metrics.Repeats.WithLabelValues(p.envID).Inc()
		} else {
			p.Metrics.Events.WithLabelValues(p.envID, event.TypeAudit, string(event.ViaPoll)).Inc()
		}
	}
	return nil
}

// admit notes a record, and reports whether it is new. One with no time, or with
// one in the future, must not move the next pass beyond other records.
func (b *bookmark) admit(hash [16]byte, at time.Time) bool {
	key := hex.EncodeToString(hash[:])
	if _, seen := b.Recent[key]; seen {
		return false
	}
	if now := time.Now(); at.IsZero() || at.After(now.Add(overlap)) {
		at = now
	} else if at.After(b.Newest) {
		b.Newest = at
	}
	b.Recent[key] = at
	return true
}

// advance moves on to the next page, or without a cursor to the next pass.
func (b *bookmark) advance(cursor string) {
	reach := b.Newest.Add(-overlap).Truncate(time.Second)
	maps.DeleteFunc(b.Recent, func(_ string, at time.Time) bool { return at.Before(reach) })
	if b.Cursor = cursor; cursor == "" && reach.After(b.Start) {
		b.Start = reach
	}
}
