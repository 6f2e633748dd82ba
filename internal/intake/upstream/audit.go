package upstream

import (
	"context"
	"maps"
	"net/url"
	"strconv"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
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
	// URL is that of the API which gave the rest, and Env the source's nametag_env.
	URL    string    `json:"url"`
	Env    string    `json:"env,omitzero"`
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
func (p *poll) pollAudit(ctx context.Context) error {
	cp, err := p.loadAuditCheckpoint(ctx)
	if err != nil {
		return err
	}
	for empty := 0; empty < maxEmptyPages; {
		env, err := p.environment(ctx)
		if err != nil {
			return err
		}
		got, err := fetchAuditPage(ctx, p, cp.Start, cp.Cursor)
		if reason := ReasonOf(err); cp.Cursor != "" && (reason == Refused || reason == NotFound) {
			cp.Cursor = "" // It may have expired. The pass starts over.
			got, err = fetchAuditPage(ctx, p, cp.Start, cp.Cursor)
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
func (p *poll) loadAuditCheckpoint(ctx context.Context) (auditCheckpoint, error) {
	cp, found, err := auditCheckpoints.Get(ctx, p.Store, p.envID, auditCheckpointKey)
	if err != nil || found && cp.URL == p.api().url && cp.Env == p.source.NametagEnv {
		return cp, err
	}
	cp = auditCheckpoint{URL: p.api().url, Env: p.source.NametagEnv, Recent: map[string]time.Time{}}
	horizon := p.Store.Now().Add(-repeatMemory)
	old, err := p.Store.SeqAt(ctx, p.envID, horizon)
	if old > 0 {
		cp.Start = horizon
	}
	return cp, err
}

// fetchAuditPage does not pass env, which might leave out the records that name none.
func fetchAuditPage(ctx context.Context, from getter, start time.Time, cursor string) (auditPage, error) {
	query := url.Values{"reverse": {"true"}, "count": {strconv.Itoa(pageSize)}}
	if !start.IsZero() {
		query.Set("start", start.UTC().Format(time.RFC3339))
	}
	if cursor != "" {
		query.Set("cursor", cursor)
	}
	return getJSON[auditPage](ctx, from, "/api/audit?"+query.Encode())
}

// belongsTo reports whether a record is of one of Nametag's environments, or of the
// whole organisation. Every record belongs to the empty one.
func belongsTo(record *event.Fields, nametagEnv string) bool {
	return nametagEnv == "" || record.Audit.Env == "" || record.Audit.Env == nametagEnv
}

// storeAuditPage stores a page's new records and the checkpoint after it, both or neither.
func (p *poll) storeAuditPage(ctx context.Context, env *settings.Environment, cp *auditCheckpoint, got auditPage) error {
	var drafts []*event.Event
	var unsaved bool
	for _, record := range got.Events {
		body := event.AuditBody(record)
		fields, unfit := event.Scan(body)
		if !cp.admit(p.Store.Keys().TermOf("polled", "", record), fields.Time) {
			continue
		}
		if unsaved = true; unfit != nil {
			p.Log.Warn("a polled audit record is skipped", "env", p.envID, "error", unfit)
			continue
		}
		if !belongsTo(&fields, p.source.NametagEnv) {
			continue
		}
		prepared, err := draft.For(p.Store, env).FromFields(ctx, body, &fields, event.ViaPoll)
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
	err := p.update(ctx, func(tx *store.Tx) (err error) {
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
			p.Metrics.CountEvent(p.envID, event.TypeAudit, event.ViaPoll)
		}
	}
	return nil
}

// admit notes a record, and reports whether it is new. One with no time, or with
// one in the future, must not move the next pass beyond other records.
func (cp *auditCheckpoint) admit(hash keyring.Term, at time.Time) bool {
	key := hash.Hex()
	if _, seen := cp.Recent[key]; seen {
		return false
	}
	if now := time.Now(); at.IsZero() || at.After(now.Add(overlap)) {
		at = now
	} else if at.After(cp.Newest) {
		cp.Newest = at
	}
	cp.Recent[key] = at
	return true
}

// advance moves on to the next page, or without a cursor to the next pass.
func (cp *auditCheckpoint) advance(cursor string) {
	reach := cp.Newest.Add(-overlap).Truncate(time.Second)
	maps.DeleteFunc(cp.Recent, func(_ string, at time.Time) bool { return at.Before(reach) })
	if cp.Cursor = cursor; cursor == "" && reach.After(cp.Start) {
		cp.Start = reach
	}
}
