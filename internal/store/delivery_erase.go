package store

import "github.com/lanyard-gateway/lanyard/internal/store/sqldb"

// blankDeliveries removes what deliveries learnt about the events' people: the
// enrichment, and the replies, which may echo what was sent.
func (tx *Tx) blankDeliveries(log int64, seqs []int64) error {
	if len(seqs) == 0 {
		return nil
	}
	ids, err := attemptIDs(tx.query("SELECT attempts FROM deliveries WHERE "+ofLog+" AND seq IN (?*)", log, seqs))
	if err != nil {
		return err
	}
	if err := tx.exec("UPDATE attempts SET content = NULL WHERE id IN (?*) AND content IS NOT NULL", ids); err != nil {
		return err
	}
	return tx.exec("UPDATE enrichments SET kept = NULL WHERE "+ofLog+" AND seq IN (?*)", log, seqs)
}

// dropDeliveries removes the deliveries of a log's events through a position. An
// attempt that also carried later events stays for those, without its reply.
func (tx *Tx) dropDeliveries(log, through int64) error {
	const dropped = " WHERE " + ofLog + " AND seq <= ?"
	ids, err := attemptIDs(tx.query("SELECT attempts FROM deliveries"+dropped, log, through))
	if err != nil {
		return err
	}
	if err := tx.exec("DELETE FROM attempts WHERE id IN (?*) AND last_seq <= ?", ids, through); err != nil {
		return err
	}
	if err := tx.exec("UPDATE attempts SET content = NULL WHERE id IN (?*)", ids); err != nil {
		return err
	}
	if err := tx.exec("DELETE FROM enrichments"+dropped, log, through); err != nil {
		return err
	}
	return tx.exec("DELETE FROM deliveries"+dropped, log, through)
}

func attemptIDs(each sqldb.Rows) ([]int64, error) {
	ids := []int64{}
	err := each(func(rows sqldb.Row) error {
		var list string
		err := rows.Scan(&list)
		ids = appendAttemptIDs(ids, list)
		return err
	})
	return oldestFirst.arrange(ids), err
}
