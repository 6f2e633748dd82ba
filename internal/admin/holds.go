package admin

import (
	"context"
	"errors"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/admin/note"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/privacy/hold"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// HoldRequest asks for a person's events to be kept.
type HoldRequest struct {
	person.Target
	Reason string `json:"reason" doc:"Why, such as a case number. It is deleted when the hold ends."`
}

// NewHold is a hold that was just placed.
type NewHold struct {
	ID     string `json:"id"`
	Events int    `json:"events" doc:"How many events it keeps now. It also keeps those that come later."`
}

// Hold is a hold in force.
type Hold struct {
	hold.Hold
	Events int `json:"events" doc:"How many events it keeps now."`
}

// PlaceHold keeps a person's events from retention and erasure.
func (s *Service) PlaceHold(ctx context.Context, c Caller, env string, request HoldRequest) (NewHold, error) {
	if _, err := s.open(ctx, c, settings.Admin, env); err != nil {
		return NewHold{}, err
	}
	h, err := hold.On(ctx, s.store, env, request.Target)
	if err == nil {
		err = note.Check("reason", request.Reason)
	}
	if err != nil {
		return NewHold{}, err
	}
	h.Reason, h.CreatedBy = request.Reason, c.Name()
	kept, err := h.Positions(ctx, s.store, env)
	if err != nil {
		return NewHold{}, err
	}
	detail := s.personDetail(env, request.Target, len(kept))
	err = s.cfg.Erasure.Between(ctx, env, func(tx *store.Tx) (err error) {
		if detail.Hold, err = hold.Put(tx, env, h); err != nil {
			return err
		}
		return s.record(tx, c, env, audit.HoldCreated, detail)
	})
	return NewHold{detail.Hold, len(kept)}, err
}

// EndHold ends a hold. What it put off then happens, within seconds.
func (s *Service) EndHold(ctx context.Context, c Caller, env, id string) error {
	if _, err := s.open(ctx, c, settings.Admin, env); err != nil {
		return err
	}
	return s.store.UpdateIn(ctx, env, func(tx *store.Tx) error {
		if err := hold.Delete(tx, env, id); err != nil {
			return err
		}
		return s.record(tx, c, env, audit.HoldDeleted, struct {
			Hold string `json:"hold"`
		}{id})
	})
}

// Holds lists the holds in force, oldest first. They show names and reasons, so
// that is audited.
func (s *Service) Holds(ctx context.Context, c Caller, env string) ([]Hold, error) {
	if _, err := s.open(ctx, c, settings.Admin, env); err != nil {
		return nil, err
	}
	stored, err := hold.List(ctx, s.store, env)
	if err != nil {
		return nil, err
	}
	holds, ids := make([]Hold, len(stored)), make([]string, len(stored))
	for i, h := range stored {
		kept, err := h.Positions(ctx, s.store, env)
		if err != nil {
			return nil, err
		}
		holds[i], ids[i] = Hold{h, len(kept)}, h.ID
	}
	if err := s.recordRead(ctx, c, env, "holds", ids); err != nil {
		return nil, err
	}
	return holds, nil
}

// unlessHeld runs an action that deletes all of an environment's events, or
// refuses it for a hold, also for one that is placed at the same moment.
func (s *Service) unlessHeld(ctx context.Context, env string, action func(*store.Tx) error) error {
	known, err := hold.Load(ctx, s.store, env)
	if err != nil {
		return err
	}
	holds, err := hold.List(ctx, s.store, env)
	if err != nil {
		return err
	}
	if len(holds) > 0 {
		return problem.Conflict("the hold %s keeps events in this environment; end its holds first", holds[0].ID)
	}
	err = s.store.UpdateIn(ctx, env, func(tx *store.Tx) error {
		if err := known.Check(tx); err != nil {
			return err
		}
		return action(tx)
	})
	if errors.Is(err, hold.ErrOutdated) {
		return problem.Conflict("a hold has just been placed in this environment; end its holds first")
	}
	return err
}
