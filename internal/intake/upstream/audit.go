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

// auditCheckpoint is how far the polling has got. It is stored with each page's records.
//
// A pass asks for the records since Start, oldest first, and follows the cursors
// until a page has none.
type auditCheckpoint struct {
	// URL is that of the API which gave the rest.
	URL    string    `json:"url"`
	Start  time.Time `json:"start,omitzero"`
	Cursor string    `json:"cursor,omitzero"`
	Newest time.Time `json:"newest,omitzero"`
	// Recent has the time of each record within the overlap, by its hash. The
	// store would forget them during a quiet week, and then take them again.
	Recent map[string]time.Time `json:"recent"`
}

var auditCheckpoints = store.Table[auditCheckpoint]{Kind: "poll"}

const auditCheckpointKey = "audit"

type auditPage struct {
	Events []jsontext.Value `json:"events"`
	Cursor string           `json:"forward_cursor"`
}

// pollAudit stores pages until the API has no more for now.
func (p *poll) pollAudit(ctx context.Context, source settings.Source) error {
	a := apiOf(p.Client, source)
	cp, err := p.loadAuditCheckpoint(ctx, a.url)
	if err != nil {
		return err
	}
	for empty := 0; empty < maxEmptyPages; {
		env, err := p.Store.Environment(ctx, p.envID)
		if err != nil || env.Source != source {
			return err
		}
		got, err := p.fetchAuditPage(ctx, a, cp)
		if reason := ReasonOf(err); cp.Cursor != "" && (reason == Refused || reason == NotFound) {
			cp.Cursor = "" // It may have expired. The pass starts over.
			got, err = p.fetchAuditPage(ctx, a, cp)
			empty += maxEmptyPages / 2
		}
		if err != nil {
			return err
		}
		asked := cp.Cursor
		if err := p.storeAuditPage(ctx, env, &cp, got); err != nil || got.Cursor == "" || got.Cursor == asked {
			return err
		}
		if len(got.Events) == 0 {
			empty++
		}
	}
	return nil
}

// loadAuditCheckpoint returns the stored one, or that of a first pass. This takes the whole
// history, unless old records may have come by webhook and would be stored twice.
func (p *poll) loadAuditCheckpoint(ctx context.Context, apiURL string) (auditCheckpoint, error) {
	cp, found, err := auditCheckpoints.Get(ctx, p.Store, p.envID, auditCheckpointKey)
	if err != nil || found && cp.URL == apiURL {
		return cp, err
	}
	cp = auditCheckpoint{URL: apiURL, Recent: map[string]time.Time{}}
	horizon := time.Now().Add(-repeatMemory)
	old, err := p.Store.SeqAt(ctx, p.envID, horizon)
	if old > 0 {
		cp.Start = horizon
	}
	return cp, err
}

func (p *poll) fetchAuditPage(ctx context.Context, a api, cp auditCheckpoint) (got auditPage, err error) {
	query := url.Values{"reverse": {"true"}, "count": {strconv.Itoa(pageSize)}}
	if !cp.Start.IsZero() {
		query.Set("start", cp.Start.UTC().Format(time.RFC3339))
	}
	if cp.Cursor != "" {
		query.Set("cursor", cp.Cursor)
	}
	if err := p.pace.Wait(ctx); err != nil {
		return auditPage{}, err
	}
	reply, failure := a.get(ctx, "/api/audit?"+query.Encode(), pageTimeout, event.MaxRequestSize)
	if failure != nil {
		return auditPage{}, failure
	}
	if json.Unmarshal(reply, &got, jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)) != nil {
		return auditPage{}, errBadReply
	}
	return got, nil
}

// storeAuditPage stores a page's new records and the checkpoint after it, both or neither.
func (p *poll) storeAuditPage(ctx context.Context, env *settings.Environment, cp *auditCheckpoint, got auditPage) error {
	var drafts []*event.Event
	var unsaved bool
	for _, record := range got.Events {
		body := slices.Concat([]byte(`{"events":[`), record, []byte(`]}`))
		fields, unfit := event.Scan(body)
		if !cp.admit(p.Store.Keys().TermOf("polled", "", record), fields.Time) {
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
	if !unsaved && got.Cursor == cp.Cursor {
		return nil
	}
	cp.advance(got.Cursor)

	var stored []store.Stored
	err := p.Store.Update(ctx, func(tx *store.Tx) (err error) {
		if err := tx.Fence(p.lease); err != nil {
			return err
		}
		if stored, err = tx.Append(p.envID, drafts...); err != nil {
			return err
		}
		return auditCheckpoints.Put(tx, p.envID, auditCheckpointKey, *cp, time.Time{})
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
func (b *auditCheckpoint) admit(hash [16]byte, at time.Time) bool {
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
func (b *auditCheckpoint) advance(cursor string) {
	reach := b.Newest.Add(-overlap).Truncate(time.Second)
	maps.DeleteFunc(b.Recent, func(_ string, at time.Time) bool { return at.Before(reach) })
	if b.Cursor = cursor; cursor == "" && reach.After(b.Start) {
		b.Start = reach
	}
}
