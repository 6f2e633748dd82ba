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
	use, err := tx.change(env)
	if err != nil {
		return err
	}
	log := use.head.id
	tx.deleteUnusedAttempts(log, seqs)
	tx.delete("enrichments", ofEvents, log, seqs)
	tx.exec("DELETE FROM deliveries WHERE "+ofEvents, log, seqs)
	return nil
}

// deleteUnusedAttempts deletes the attempts that carried no event but the stubs.
// Only the deliveries tell, so where too many of those lie before the stubs, the
// attempts stay. They hold nothing personal any more.
func (tx *Tx) deleteUnusedAttempts(log int64, seqs []int64) {
	const most = 20_000
	const others = "(SELECT attempts FROM deliveries WHERE " + ofLog + " AND seq <= ? AND NOT seq IN (?*) LIMIT ?) AS others"
	through := slices.Max(seqs)
	tx.delete("attempts", "last_seq <= ? AND "+tx.attemptsOf(ofEvents)+
		" AND (SELECT count(*) FROM "+others+") < ? AND NOT id "+tx.store.db.InIntegers("attempts", others, "true"),
		through, log, seqs, log, through, seqs, most, most, log, through, seqs, most)
}
