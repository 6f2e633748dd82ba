package recovery

import (
	"bytes"
	"context"
	"errors"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Why the transaction that stores a decision is rolled back.
var (
	errLate      = errors.New("the deadline passed")
	errDuplicate = errors.New("a copy of the question was decided first")
)

// commit stores an outcome and returns it, unless a copy of the question was
// stored first. An allowed recovery that has outlived its deadline, its lock or
// its approval is stored, and returned, as a failure.
func (d *decision) commit(ctx context.Context, outcome Outcome) (stored Outcome, repeated bool, err error) {
	var instead Outcome
	switch err := d.write(ctx, outcome); {
	case errors.Is(err, errDuplicate):
		return Outcome{}, true, nil
	case outcome.Allowed && errors.Is(err, errLate):
		instead = failure("the deadline passed before the approval could be stored")
	case outcome.Allowed && errors.Is(err, store.ErrLeaseLost):
		instead = failure("this node stalled, and another question about the person may have been decided meanwhile")
	case outcome.Allowed && errors.Is(err, errApprovalGone):
		instead = failure("the approval was withdrawn, or ended, while the question was decided")
	default:
		outcome.ID = d.id
		return outcome, false, err
	}
	return d.commit(ctx, outcome.overruledBy(instead))
}

// write stores the question, its decision and the webhooks' answers together.
func (d *decision) write(ctx context.Context, outcome Outcome) error {
	ev, err := d.draft(ctx, outcome)
	if err != nil {
		return err
	}
	return d.cfg.Store.UpdateIn(ctx, d.env.ID, func(tx *store.Tx) error {
		// A denial is safe whenever it comes.
		if outcome.Allowed {
			if err := d.checkDeadlineAndLock(tx); err != nil {
				return err
			}
		}
		stored, err := tx.Append(d.env.ID, d.question.draft, ev)
		if err != nil {
			return err
		}
		if stored[1].Repeat {
			return errDuplicate
		}
		if err := d.recordApprovals(tx, outcome); err != nil {
			return err
		}
		return d.cfg.Deliver.RecordAnswers(tx, d.env.ID, stored[0].Seq, d.answers...)
	})
}

func (d *decision) checkDeadlineAndLock(tx *store.Tx) error {
	switch {
	case time.Now().After(d.deadline):
		return errLate
	case d.lock != nil:
		return tx.Fence(d.lock)
	default:
		return nil
	}
}

// draft makes the decision event. It carries the question's repeat term, so
// that one look-up finds the answer for a copy.
func (d *decision) draft(ctx context.Context, outcome Outcome) (*event.Event, error) {
	q := d.question
	body, err := outcome.encode(q.draft.ID, q.masked)
	if err == nil && !withinLimits(body) {
		body, err = outcome.encodeAbridged(q.draft.ID, &q.Fields)
	}
	if err != nil {
		return nil, err
	}
	// It counts for the question's person, whatever was cut from its body.
	fields := event.Fields{Type: event.TypeDecision, Time: q.Fields.Time, Subject: q.Fields.Subject, Recovery: q.Fields.Recovery}
	maker := draft.For(d.cfg.Store, d.env)
	maker.Scope.Quick = true // a person waits
	ev, err := maker.FromFields(ctx, body, &fields, event.ViaLanyard)
	if err != nil {
		return nil, err
	}
	ev.ID, ev.Repeat, ev.Terms = d.id, q.Repeat, event.AddTerms(ev.Terms, q.binding)
	return ev, nil
}

// withinLimits reports whether a decision, which wraps its question, is still
// small and shallow enough for an event. Few need a scan to tell.
func withinLimits(body []byte) bool {
	if len(body) <= event.MaxSize && bytes.Count(body, []byte("{"))+bytes.Count(body, []byte("[")) <= event.MaxDepth {
		return true
	}
	_, err := event.Scan(body)
	return err == nil
}

// findRepeat returns the decision event of another copy of the question, or nil.
func (d *decision) findRepeat(ctx context.Context) (*event.Event, error) {
	if d.question.Repeat.IsZero() {
		return nil, nil
	}
	return d.cfg.Store.Repeat(ctx, d.env.ID, d.question.Repeat)
}

// storedDecision answers a repeated question as its first copy was answered.
func (d *decision) storedDecision(ctx context.Context) (*Decision, error) {
	ev, err := d.findRepeat(ctx)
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
	r.ID = ev.ID
	if !r.Allowed && r.DenyMessage == "" {
		// Storage privacy or an erasure has dropped the text.
		r.DenyMessage = neutralMessage
		if p, err := d.policies.Get(d.env, compile); err == nil {
			r.DenyMessage = p.messageOf(r.DecidedBy, d.question.Fields.Recovery.Language)
		}
	}
	return &r.Decision, nil
}
