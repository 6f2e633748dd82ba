package store

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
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
	seqs := make([]int64, len(events))
	for i, ev := range events {
		seqs[i] = ev.Seq
	}
	from := tx.eventsOf(change, slices.Max(seqs))
	stored, err := loadForRewrite(tx.ctx, from, change.head.id, seqs)
	if err != nil {
		return err
	}
	change.head.Rewrites++
	removal := tx.newPostingRemoval(change.head)
	var reduced []int64
	byRetention := true
	for _, ev := range events {
		if err := tx.rewrite(change.head, *ev, stored[ev.Seq], removal); err != nil {
			return err
		}
		if ev.Reduced != event.Whole {
			reduced = append(reduced, ev.Seq)
		}
		byRetention = byRetention && (ev.Reduced == event.Expired || ev.Reduced == event.Stub)
	}
	tx.write(tx.store.db.Reclaim("events", "log = ? AND seq IN (?*)", change.head.id, reduced)...)
	tx.blankDeliveries(change.head.id, reduced)
	return removal.write(tx, from, byRetention)
}

// firstTagColumn is eventRow.firstTag in SQL.
var firstTagColumn = fmt.Sprintf("coalesce(origin, substr(payload, length(payload) - %d))", keyring.TagSize-1)

// loadForRewrite returns rows by position, without their payloads.
func loadForRewrite(ctx context.Context, from sqldb.Runner, log int64, seqs []int64) (map[int64]*eventRow, error) {
	stored := make(map[int64]*eventRow, len(seqs))
	return stored, sqldb.Query(ctx, from, "SELECT seq, id, type, via, reduced, terms, "+firstTagColumn+" FROM events WHERE log = ? AND seq IN (?*)", log, seqs)(func(row sqldb.Row) error {
		var r eventRow
		err := row.Scan(&r.seq, &r.id, &r.kind, &r.via, &r.reduced, &r.terms, &r.origin)
		stored[r.seq] = &r
		return err
	})
}

func (tx *Tx) rewrite(head logHead, ev event.Event, old *eventRow, removal *postingRemoval) error {
	if old == nil || old.reduced > int64(ev.Reduced) {
		return nil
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
	old.reduced, old.terms = row.reduced, row.terms // in case it is rewritten twice
	tx.exec("UPDATE events SET type = ?, reduced = ?, due = ?, terms = ?, origin = ?, payload = ? WHERE log = ? AND seq = ?",
		row.kind, row.reduced, row.due, row.terms, old.firstTag(), row.payload, head.id, ev.Seq)
	return nil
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
	// Only the segment that is cut in two keeps its blocks.
	cut := through / tx.store.cfg.segmentSize
	from, removal := tx.eventsOf(change, through), tx.newPostingRemoval(*head)
	var anchor []byte
	queries := []sqldb.Statement{sqldb.Exec("SELECT link FROM events WHERE log = ? AND seq = ?", head.id, through).Into(&anchor)}
	if cut < head.segments {
		queries = append(queries, selectIndexed(tx.store.keys, head.id, cut*tx.store.cfg.segmentSize, through, removal.remove))
	}
	if err := from.Run(tx.ctx, queries...); err != nil {
		return err
	}
	if err := removal.write(tx, from, true); err != nil {
		return err
	}
	tx.deleteThrough(head.id, through)
	copy(head.anchor[:], anchor)
	head.First = through + 1
	head.Rewrites++
	return nil
}

func (tx *Tx) deleteThrough(log, through int64) {
	tx.dropDeliveries(log, through)
	tx.exec("DELETE FROM term_blocks WHERE log = ? AND segment < ?", log, through/tx.store.cfg.segmentSize)
	tx.delete("events", "log = ? AND seq <= ?", log, through)
}
