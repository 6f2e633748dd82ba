package admin

import (
	"context"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/intake"
	"github.com/lanyard-gateway/lanyard/internal/intake/backfill"
	"github.com/lanyard-gateway/lanyard/internal/intake/upstream"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Import stores the events in a request as history.
func (s *Service) Import(ctx context.Context, c Caller, env string, req *intake.Request) (backfill.Counts, error) {
	if _, err := s.open(ctx, c, settings.Admin, env); err != nil {
		return backfill.Counts{}, err
	}
	req.Env = env
	return s.cfg.Intake.Import(ctx, req, s.importRecorder(c, env, "file"))
}

// NametagImport asks for one page of Nametag's history.
type NametagImport struct {
	Start  time.Time `json:"start,omitzero" doc:"How far back to go. The first page needs it."`
	Cursor string    `json:"cursor,omitzero" doc:"The previous page's."`
}

// ImportFromNametag stores one page of Nametag's requests and audit records as history.
func (s *Service) ImportFromNametag(ctx context.Context, c Caller, id string, req NametagImport) (upstream.ImportStep, error) {
	env, err := s.openUpstream(ctx, c, id)
	if err != nil {
		return upstream.ImportStep{}, err
	}
	if req.Cursor == "" && (req.Start.IsZero() || req.Start.After(time.Now())) {
		return upstream.ImportStep{}, problem.Invalid("start", "must be a time in the past, from which on history is imported")
	}
	step, err := s.cfg.Upstream.Import(ctx, env, req.Start, req.Cursor, s.importRecorder(c, id, "nametag"))
	return step, upstreamRefusal(err)
}

// importRecorder records each batch with its events. The records stay in the trail,
// since an import sends nothing to a webhook.
func (s *Service) importRecorder(c Caller, env, from string) backfill.Hook {
	return func(tx *store.Tx, counts backfill.Counts) error {
		if counts.Stored == 0 {
			return nil
		}
		return audit.Record(tx, s.keys, audit.Entry{Env: env, By: c.Actor, Kind: audit.EventsImported, TrailOnly: true, Detail: struct {
			From string `json:"from"`
			backfill.Counts
		}{from, counts}})
	}
}
