package store

import (
	"errors"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// Rewrite replaces the Body, Facts, Terms, Repeat, Reduced and Due of stored
// events with those of the changed copies. An event can lose terms but not gain
// any. One that is reduced also loses its enrichment and its replies.
//
// It skips an event that has been dropped, or reduced further, since it was read.
func (tx *Tx) Rewrite(env string, events ...*event.Event) error {
	if len(events) == 0 {
		return nil
	}
	change, err := tx.change(env)
	if err != nil {
		return err
	}
	if err := tx.writeEvents(); err != nil {
		return err
	}
	change.head.Rewrites++
	removal := tx.newPostingRemoval(change.head)
	var reduced []int64
	for _, ev := range events {
		if err := tx.rewrite(change.head, *ev, removal); err != nil {
			return err
		}
		if ev.Reduced != event.Whole {
			reduced = append(reduced, ev.Seq)
		}
	}
	if err := removal.write(tx); err != nil {
		return err
	}
	return tx.blankDeliveries(change.head.id, reduced)
}

func (tx *Tx) rewrite(head logHead, ev event.Event, removal *postingRemoval) error {
	var old eventRow
	found, err := tx.query("SELECT id, type, via, reduced, terms, origin, payload FROM events WHERE log = ? AND seq = ?", head.id, ev.Seq).
		One(&old.id, &old.kind, &old.via, &old.reduced, &old.terms, &old.origin, &old.payload)
	if err != nil || !found || old.reduced > int64(ev.Reduced) {
		return err
	}
	if old.id != ev.ID {
		return errors.New("a rewritten event must keep its id and position")
	}
	had := splitTerms(nil, old.terms)
	ev.Type, ev.Via = old.kind, event.Via(old.via)
	if ev.Reduced == event.Stub {
		ev.Type = stubType
	}
	ev.Terms = slices.DeleteFunc(slices.Clone(ev.Terms), func(t keyring.Term) bool { return !slices.Contains(had, t) })
	if !slices.Contains(had, ev.Repeat) {
		ev.Repeat = keyring.Term{}
	}
	removal.remove(ev.Seq, slices.DeleteFunc(had, ev.HasTerm))

	row := sealEvent(tx.store.keys, head.env, &ev)
	return tx.exec("UPDATE events SET type = ?, reduced = ?, due = ?, terms = ?, origin = ?, payload = ? WHERE log = ? AND seq = ?",
		row.kind, row.reduced, row.due, row.terms, old.firstTag(), row.payload, head.id, ev.Seq)
}

// Drop removes a log's events through a position, with their deliveries. The
// writer waits meanwhile, so drop a few thousand at a time.
func (tx *Tx) Drop(env string, through int64) error {
	change, err := tx.change(env)
	if err != nil {
		return err
	}
	head := &change.head
	if through = min(through, head.Last); through < head.First {
		return nil
	}
	if err := tx.writeEvents(); err != nil {
		return err
	}
	var anchor []byte
	if _, err := tx.query("SELECT link FROM events WHERE log = ? AND seq = ?", head.id, through).One(&anchor); err != nil {
		return err
	}
	// Only the segment that is cut in two keeps its blocks.
	cut := through / tx.store.cfg.segmentSize
	removal := tx.newPostingRemoval(*head)
	if err := eachIndexed(tx.ctx, tx.sql, tx.store.keys, head.id, cut*tx.store.cfg.segmentSize, through, removal.remove); err != nil {
		return err
	}
	if err := removal.write(tx); err != nil {
		return err
	}
	if err := tx.deleteThrough(head.id, through); err != nil {
		return err
	}
	copy(head.anchor[:], anchor)
	head.First = through + 1
	head.Rewrites++
	return nil
}

func (tx *Tx) deleteThrough(log, through int64) error {
	if err := tx.dropDeliveries(log, through); err != nil {
		return err
	}
	if err := tx.exec("DELETE FROM term_blocks WHERE log = ? AND segment < ?", log, through/tx.store.cfg.segmentSize); err != nil {
		return err
	}
	return tx.exec("DELETE FROM events WHERE log = ? AND seq <= ?", log, through)
}
