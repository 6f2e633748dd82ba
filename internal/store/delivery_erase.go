package store

// These write without reading first, so they also reach what another node records
// between the work and the commit.

// attemptsOf is the condition for the attempts of the deliveries that where selects.
func (tx *Tx) attemptsOf(where string) string {
	return "id " + tx.store.db.InIntegers("attempts", "deliveries", where)
}

// ofEvents selects the rows about some of a log's events.
const ofEvents = ofLog + " AND seq IN (?*)"

// blankDeliveries removes what deliveries learnt about the events' people: the
// enrichment, and the replies, which may echo what was sent.
func (tx *Tx) blankDeliveries(log int64, seqs []int64) {
	if len(seqs) > 0 {
		tx.exec("UPDATE attempts SET content = NULL WHERE content IS NOT NULL AND "+tx.attemptsOf(ofEvents), log, seqs)
		tx.exec("UPDATE enrichments SET kept = NULL WHERE "+ofEvents, log, seqs)
	}
}

// dropDeliveries removes the deliveries of a log's events through a position. An
// attempt that also carried later events stays for those, without its reply.
func (tx *Tx) dropDeliveries(log, through int64) {
	const dropped = ofLog + " AND seq <= ?"
	tx.delete("attempts", "last_seq <= ? AND "+tx.attemptsOf(dropped), through, log, through)
	tx.exec("UPDATE attempts SET content = NULL WHERE "+tx.attemptsOf(dropped), log, through)
	tx.delete("enrichments", dropped, log, through)
	tx.exec("DELETE FROM deliveries WHERE "+dropped, log, through)
}
