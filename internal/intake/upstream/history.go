package upstream

import (
	"context"
	"encoding/base64"
	"slices"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/backfill"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// ImportStep is the outcome of importing one page of Nametag's history.
type ImportStep struct {
	backfill.Counts
	Unfit  int    `json:"unfit" doc:"Left out, since they have no id or exceed an event's limits."`
	Cursor string `json:"cursor,omitzero" doc:"Pass it back for the next page. It is missing after the last."`
}

// importCursor is how far an import has got: through the requests, then the audit
// records. The caller keeps it, so any node can take the next step.
type importCursor struct {
	Requests listing `json:"requests"`
	Audit    string  `json:"audit"`
	// Empty counts the audit pages without a record.
	Empty int `json:"empty"`
}

// Import stores one page of Nametag's history since start, which only the first
// step needs: the latest state of each request, and the audit records.
func (s *Service) Import(ctx context.Context, env *settings.Environment, start time.Time, cursor string, hook backfill.Hook) (step ImportStep, err error) {
	from := s.retryingAPI(env.Source)
	at := importCursor{Requests: listing{Since: start}}
	if cursor == "" {
		at.Requests.Env, err = nametagEnv(ctx, from, env.Source)
	} else if text, _ := base64.RawURLEncoding.DecodeString(cursor); json.Unmarshal(text, &at) != nil || !isSegment(at.Requests.Env) {
		err = problem.Invalid("cursor", "is not one that this route gave; leave it out to start again")
	}
	if err != nil {
		return step, err
	}
	b := backfill.Batch{Store: s.cfg.Store, Metrics: s.cfg.Metrics, Env: env, Via: event.ViaImport}
	var items []backfill.Item
	more := true
	if at.Requests.Done {
		items, step.Unfit, more, err = at.nextAuditPage(ctx, from)
	} else {
		items, step.Unfit, err = at.Requests.next(ctx, from)
	}
	if err != nil {
		return step, err
	}
	items = slices.DeleteFunc(items, func(item backfill.Item) bool {
		return !item.Fields.Time.IsZero() && item.Fields.Time.Before(at.Requests.Since)
	})
	for i := range items {
		items[i].History = true
	}
	if step.Counts, err = storeListed(ctx, from, &b, items, hook); err != nil || !more {
		return step, err
	}
	text, err := json.Marshal(at)
	step.Cursor = base64.RawURLEncoding.EncodeToString(text)
	return step, err
}

func (at *importCursor) nextAuditPage(ctx context.Context, from getter) (items []backfill.Item, unfit int, more bool, err error) {
	page, err := fetchAuditPage(ctx, from, at.Requests.Since, at.Audit)
	if err != nil {
		return nil, 0, false, err
	}
	for _, record := range page.Events {
		body := event.AuditBody(record)
		if fields, err := event.Scan(body); err != nil {
			unfit++
		} else if belongsTo(&fields, at.Requests.Env) {
			items = append(items, backfill.Item{Body: body, Fields: fields})
		}
	}
	if at.Empty++; len(page.Events) > 0 {
		at.Empty = 0
	}
	more = page.Cursor != "" && page.Cursor != at.Audit && at.Empty < maxEmptyPages
	at.Audit = page.Cursor
	return items, unfit, more, nil
}
