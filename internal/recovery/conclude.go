package recovery

import (
	"context"
	"errors"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

var errLate = errors.New("the deadline passed")

// conclude stores an outcome and returns it. An approval that can no longer be
// vouched for is stored, and returned, as a failure.
func (h *hearing) conclude(ctx context.Context, outcome Outcome) (Outcome, error) {
	var instead Outcome
	switch err := h.store(ctx, outcome); {
	case errors.Is(err, errLate):
		instead = failure("the deadline passed before the approval could be stored")
	case errors.Is(err, store.ErrLeaseLost):
		instead = failure("this node stalled, and another question about the person may have been decided meanwhile")
	default:
		return outcome, err
	}
	instead.Shadow = outcome.Shadow
	return instead, h.store(ctx, instead)
}

// store writes the question, its decision and the webhooks' answers together.
func (h *hearing) store(ctx context.Context, outcome Outcome) error {
	decision, err := h.draft(outcome)
	if err != nil {
		return err
	}
	return h.cfg.Store.Update(ctx, func(tx *store.Tx) error {
		// A denial is safe whenever it comes.
		if outcome.Allowed {
			if err := h.vouch(tx); err != nil {
				return err
			}
		}
		stored, err := tx.Append(h.env.ID, h.question, decision)
		if err != nil {
			return err
		}
		if stored[1].Repeat {
			return errRepeated // which also takes back the question
		}
		return h.cfg.Deliver.RecordAnswers(tx, h.env.ID, stored[0].Seq, h.answers...)
	})
}

// vouch checks that an approval is in time, and that it is still this
// question's turn.
func (h *hearing) vouch(tx *store.Tx) error {
	switch {
	case time.Now().After(h.deadline):
		return errLate
	case h.turn != nil:
		return tx.Fence(h.turn)
	default:
		return nil
	}
}

// draft makes the decision event. It carries the question's repeat term, so
// that one look-up finds the answer for a copy.
func (h *hearing) draft(outcome Outcome) (*event.Event, error) {
	body, err := outcome.encode(h.question.ID, h.body)
	if err != nil {
		return nil, err
	}
	fields, err := event.Scan(body)
	if err != nil {
		// The question is so near a limit that no decision can hold it.
		if body, err = outcome.encodeAbridged(h.question.ID, &h.fields); err != nil {
			return nil, err
		}
		// It must still count for the person, whatever was cut.
		fields = h.fields
		fields.Type = event.TypeDecision
	}
	prepared, err := draft.FromFields(h.keys, h.env, body, &fields, event.ViaLanyard)
	if err != nil {
		return nil, err
	}
	prepared.Repeat = h.repeat
	return prepared, nil
}

// earlier returns the decision on another copy of the question, or nil.
func (h *hearing) earlier(ctx context.Context) (*event.Event, error) {
	if h.repeat.IsZero() {
		return nil, nil
	}
	return h.cfg.Store.Repeat(ctx, h.env.ID, h.repeat)
}

// recall answers a repeated question with the stored decision.
func (h *hearing) recall(ctx context.Context) (*intake.Decision, error) {
	ev, err := h.earlier(ctx)
	if err != nil {
		return nil, err
	}
	if ev == nil {
		return nil, errors.New("the decision on a repeated question has just expired")
	}
	r, err := decodeRecord(ev.Body)
	if err != nil {
		return nil, err
	}
	if !r.Allowed && r.DenyMessage == "" {
		// Storage privacy or an erasure has dropped the text.
		r.DenyMessage = neutralMessage
		if p, err := h.policies.Get(h.env, compile); err == nil {
			r.DenyMessage = p.messageOf(r.DecidedBy, h.fields.Recovery.Language)
		}
	}
	return &r.Decision, nil
}
