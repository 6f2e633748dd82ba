package store

import (
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/event"
)

// stubType is the type of a stub's row, which no event can have.
const stubType = ""

// Stub removes events that Drop cannot reach, because an earlier one must stay.
// Their deliveries go too, and no read returns them. What is left of each is its
// position, its id, its times, its link in the chain and its Repeat.
func (tx *Tx) Stub(env string, events ...*event.Event) error {
	if len(events) == 0 {
		return nil
	}
	stubs, seqs := make([]*event.Event, len(events)), make([]int64, len(events))
	for i, ev := range events {
		stubs[i] = &event.Event{ID: ev.ID, Seq: ev.Seq, EffectiveAt: ev.EffectiveAt, Repeat: ev.Repeat, Reduced: event.Stub}
		seqs[i] = ev.Seq
	}
	if err := tx.Rewrite(env, stubs...); err != nil {
		return err
	}
	head, err := tx.head(env)
	if err != nil {
		return err
	}
	return tx.deleteDeliveries(head.id, seqs)
}

func (tx *Tx) deleteDeliveries(log int64, seqs []int64) error {
	const these = " WHERE " + ofLog + " AND seq IN (?*)"
	ids, err := attemptIDs(tx.query("SELECT attempts FROM deliveries"+these, log, seqs))
	if err != nil {
		return err
	}
	if err := tx.exec("DELETE FROM enrichments"+these, log, seqs); err != nil {
		return err
	}
	if err := tx.exec("DELETE FROM deliveries"+these, log, seqs); err != nil || len(ids) == 0 {
		return err
	}
	return tx.deleteUnusedAttempts(log, ids, slices.Max(seqs))
}

// deleteUnusedAttempts deletes those of some attempts that carried no event but
// stubs. Only the deliveries tell, so where too many of those lie before the
// stubs, the attempts stay. They hold nothing personal any more.
func (tx *Tx) deleteUnusedAttempts(log int64, ids []int64, through int64) error {
	const earlier, most = " FROM deliveries WHERE " + ofLog + " AND seq <= ? LIMIT ?", int64(20_000)
	var count int64
	if _, err := tx.query("SELECT count(*) FROM (SELECT 1"+earlier+") AS earlier", log, through, most).One(&count); err != nil || count == most {
		return err
	}
	used, err := attemptIDs(tx.query("SELECT attempts"+earlier, log, through, most))
	if err != nil {
		return err
	}
	ids = slices.DeleteFunc(ids, func(id int64) bool {
		_, found := slices.BinarySearch(used, id)
		return found
	})
	return tx.exec("DELETE FROM attempts WHERE id IN (?*) AND last_seq <= ?", ids, through)
}
