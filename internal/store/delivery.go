package store

import (
	"encoding/binary"
	"slices"
	"strconv"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// DeliveryState says how a delivery stands. Its values are stored.
type DeliveryState int

// The states of a delivery.
const (
	Pending DeliveryState = iota + 1
	Delivered
	Failed
)

// Delivery is one event on its way to one destination. An event that has never
// been tried has none: it lies beyond the destination's Position.
type Delivery struct {
	Destination, Seq int64
	State            DeliveryState
	// Round is raised by Reopen. An outcome from an earlier round adds its
	// attempt, and leaves State, Tries and Due alone.
	Round int
	// Tries counts the attempts spent in this round.
	Tries int
	// Due is when a pending delivery is tried next.
	Due time.Time
	// Sent is the most revealing profile that was ever sent, or empty.
	Sent settings.Profile
	// Note is the sender's own. It is not sealed, so it holds nothing personal.
	// An outcome without one keeps the stored one, and the same goes for Kept.
	Note []byte
	// Kept is the enrichment. An erasure blanks it.
	Kept []byte
	// Attempts are the ids of its attempts, oldest first. The store keeps them.
	Attempts []int64
}

// Attempt is one request, which the deliveries of a batch share.
type Attempt struct {
	ID      int64
	Summary []byte
	// Content is what may be personal, such as the reply. An erasure blanks it.
	Content []byte
}

// Outcome is what became of some deliveries.
type Outcome struct {
	// Attempt is nil if nothing was sent.
	Attempt    *Attempt
	Deliveries []Delivery
	// Rewrites is the log's from before the events were read. By it the store
	// withholds what was learnt of an event that has been erased since.
	Rewrites int64
}

// sentLevels gives each profile its stored number.
var sentLevels = []settings.Profile{"", settings.Minimal, settings.Pseudonymous, settings.Full}

const deliveryColumns = "destination, seq, state, round, tries, due, sent, note, attempts"

var (
	upsertDeliveries = sqldb.NewInsertion("deliveries", deliveryColumns, `ON CONFLICT (destination, seq) DO UPDATE SET
		state = CASE WHEN excluded.round >= deliveries.round THEN excluded.state ELSE deliveries.state END,
		tries = CASE WHEN excluded.round >= deliveries.round THEN excluded.tries ELSE deliveries.tries END,
		due = CASE WHEN excluded.round >= deliveries.round THEN excluded.due ELSE deliveries.due END,
		sent = CASE WHEN excluded.sent > deliveries.sent THEN excluded.sent ELSE deliveries.sent END,
		note = coalesce(excluded.note, deliveries.note),
		attempts = deliveries.attempts || excluded.attempts`)
	reopenDeliveries = sqldb.NewInsertion("deliveries", deliveryColumns, `ON CONFLICT (destination, seq) DO UPDATE SET
		state = excluded.state, round = deliveries.round + 1, tries = 0, due = excluded.due`)
	upsertEnrichments = sqldb.NewInsertion("enrichments", "destination, seq, kept", "ON CONFLICT (destination, seq) DO UPDATE SET kept = excluded.kept")
	insertAttempts    = sqldb.NewInsertion("attempts", "id, last_seq, summary, content", "")
)

// Record stores outcomes. It ignores the events that have been dropped.
func (tx *Tx) Record(env string, outcomes ...Outcome) error {
	use, err := tx.use(env, onRewrites)
	if err != nil {
		return err
	}
	rows := outcomeRows{tx: tx, seen: map[deliveryKey]bool{}}
	for _, outcome := range outcomes {
		reduced, err := tx.reducedSince(use, outcome)
		if err != nil {
			return err
		}
		rows.add(outcome, use.head.First, reduced)
	}
	rows.write()
	return nil
}

// reducedSince returns the outcome's events that are reduced, if any can have
// become so while they were being sent.
func (tx *Tx) reducedSince(use *logUse, outcome Outcome) ([]int64, error) {
	if outcome.Rewrites == use.head.Rewrites {
		return nil, nil
	}
	seqs := make([]int64, len(outcome.Deliveries))
	for i, d := range outcome.Deliveries {
		seqs[i] = d.Seq
	}
	return sqldb.Query(tx.ctx, tx.eventsOf(use, 0), "SELECT seq FROM events WHERE log = ? AND seq IN (?*) AND reduced <> 0", use.head.id, seqs).Int64s()
}

type deliveryKey struct{ destination, seq int64 }

// outcomeRows gathers the rows of many outcomes for few statements.
type outcomeRows struct {
	tx                                *Tx
	attempts, deliveries, enrichments []any
	seen                              map[deliveryKey]bool
}

func (r *outcomeRows) add(outcome Outcome, first int64, reduced []int64) {
	keys := r.tx.store.keys
	var id, lastSeq int64
	var reference string
	if outcome.Attempt != nil {
		id = r.tx.serial(false)
		reference = " " + strconv.FormatInt(id, 10)
	}
	lostAny := len(reduced) > 0
	for _, d := range outcome.Deliveries {
		if d.Seq < first {
			lostAny = true
			continue
		}
		key := deliveryKey{d.Destination, d.Seq}
		if r.seen[key] { // One statement cannot change a row twice.
			r.write()
		}
		r.seen[key] = true
		lastSeq = max(lastSeq, d.Seq)
		r.deliveries = append(r.deliveries, d.Destination, d.Seq, int64(d.State), int64(d.Round), int64(d.Tries),
			micros(d.Due), int64(max(slices.Index(sentLevels, d.Sent), 0)), sqldb.OrNull(d.Note), reference)
		if len(d.Kept) > 0 && !slices.Contains(reduced, d.Seq) {
			r.enrichments = append(r.enrichments, d.Destination, d.Seq, keys.Seal(d.Kept, columnAAD("enrichment", d.Destination, d.Seq)))
		}
	}
	if outcome.Attempt == nil || lastSeq == 0 {
		return
	}
	var content []byte
	if len(outcome.Attempt.Content) > 0 && !lostAny {
		content = keys.Seal(outcome.Attempt.Content, columnAAD("content", id))
	}
	r.attempts = append(r.attempts, id, lastSeq, keys.Seal(outcome.Attempt.Summary, columnAAD("summary", id)), sqldb.OrNull(content))
}

func (r *outcomeRows) write() {
	r.tx.insert(insertAttempts, r.attempts)
	r.tx.insert(upsertDeliveries, r.deliveries)
	r.tx.insert(upsertEnrichments, r.enrichments)
	r.attempts, r.deliveries, r.enrichments = nil, nil, nil
	clear(r.seen)
}

// columnAAD is the associated data that names where a sealed value is kept.
func columnAAD(column string, key ...int64) []byte {
	out := appendSized(make([]byte, 0, 32), column)
	for _, n := range key {
		out = binary.AppendVarint(out, n)
	}
	return out
}

// Reopen makes deliveries pending and due now, in a new round. It creates those
// that do not exist.
func (tx *Tx) Reopen(destination int64, seqs []int64) {
	var values []any
	for _, seq := range oldestFirst.arrange(slices.Clone(seqs)) {
		values = append(values, destination, seq, int64(Pending), int64(1), int64(0), micros(tx.now), int64(0), nil, "")
	}
	tx.insert(reopenDeliveries, values)
}

// Hasten makes a destination's pending deliveries due now, if they have spent no
// more than maxTries attempts.
func (tx *Tx) Hasten(destination int64, maxTries int) {
	now := micros(tx.now)
	tx.exec("UPDATE deliveries SET due = ? WHERE destination = ? AND state = 1 AND due > ? AND tries <= ?", now, destination, now, int64(maxTries))
}

// Advance moves a destination's Position forward.
func (tx *Tx) Advance(destination, seq int64) {
	tx.exec("UPDATE destinations SET position = ? WHERE id = ? AND position < ?", seq, destination, seq)
}
