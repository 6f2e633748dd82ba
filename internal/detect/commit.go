package detect

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

var errRewritten = errors.New("stored events changed meanwhile")

// commit stores alerts together with the reader's progress. An alert copies its
// key from an event, so if any were erased since they were read, it starts again
// from what is left of them.
func (r *reader) commit(ctx context.Context, findings []finding, notices []Alert) error {
	env := r.env.ID
	for rewrites := r.rewrites; ; {
		drafts, err := r.drafts(findings, notices)
		if err != nil {
			return err
		}
		err = r.store.UpdateFenced(ctx, r.lease, env, func(tx *store.Tx) error {
			if len(findings) > 0 && tx.Head(env).Rewrites != rewrites {
				return errRewritten
			}
			return r.write(tx, drafts)
		})
		if err == nil {
			r.saved, r.savedAt = r.progress, time.Now()
		}
		if !errors.Is(err, errRewritten) {
			return err
		}
		if err := r.store.Sync(ctx); err != nil {
			return err
		}
		rewrites = r.store.Head(env).Rewrites
		if findings, err = r.reread(ctx, findings); err != nil {
			return err
		}
	}
}

func (r *reader) drafts(findings []finding, notices []Alert) ([]*event.Event, error) {
	keys := r.store.Keys()
	var drafts []*event.Event
	for _, f := range findings {
		alert := f.alert(keys)
		draft, err := alert.draft(keys, r.env)
		if err != nil {
			return nil, err
		}
		draft.ID, draft.EffectiveAt = f.id(keys), f.effectiveAt()
		f.index(keys, draft)
		drafts = append(drafts, draft)
	}
	for _, alert := range notices {
		draft, err := alert.draft(keys, r.env)
		if err != nil {
			return nil, err
		}
		drafts = append(drafts, draft)
	}
	return drafts, nil
}

func (r *reader) write(tx *store.Tx, drafts []*event.Event) error {
	if len(drafts) > 0 {
		if _, err := tx.Append(r.env.ID, drafts...); err != nil {
			return err
		}
	}
	if r.progress.silence != r.saved.silence {
		if err := silences.Put(tx, r.env.ID, silenceKey, r.progress.silence, time.Time{}); err != nil {
			return err
		}
	}
	return tx.SetCursor(r.env.ID, cursorName, r.progress.cursor)
}

// reread gives findings their events as they are now. It leaves out those whose
// event is gone, or has lost its facts to an operator's erasure.
func (r *reader) reread(ctx context.Context, findings []finding) ([]finding, error) {
	seqs := make([]int64, len(findings))
	for i, f := range findings {
		seqs[i] = f.trigger.Seq
	}
	events, err := r.store.EventsAt(ctx, r.env.ID, slices.Compact(seqs))
	if err != nil {
		return nil, err
	}
	current := map[int64]*event.Event{}
	for _, ev := range events {
		current[ev.Seq] = ev
	}
	var kept []finding
	for _, f := range findings {
		if f.trigger = current[f.trigger.Seq]; f.trigger != nil && len(f.trigger.Facts) > 0 {
			kept = append(kept, f)
		}
	}
	return kept, nil
}
