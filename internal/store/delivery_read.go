package store

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// Destination is a webhook that an environment has, or once had.
type Destination struct {
	ID        int64
	WebhookID string
	Removed   bool
}

// Destinations returns an environment's destinations, oldest first.
func (s *Store) Destinations(ctx context.Context, env string) ([]Destination, error) {
	log, err := s.view.Load().log(env)
	if err != nil {
		return nil, err
	}
	selected := sqldb.Query(ctx, s.db, "SELECT id, webhook, removed FROM destinations WHERE log = ? ORDER BY id", log.id)
	return sqldb.Collect(selected, func(rows sqldb.Row) (d Destination, err error) {
		err = rows.Scan(&d.ID, &d.WebhookID, &d.Removed)
		return d, err
	})
}

// Position returns how far a destination has got in the log. Each event through
// it has a Delivery or was not meant for the destination.
func (s *Store) Position(ctx context.Context, destination int64) (position int64, err error) {
	found, err := sqldb.Query(ctx, s.db, "SELECT position FROM destinations WHERE id = ?", destination).One(&position)
	if err == nil && !found {
		err = ErrNoEnvironment
	}
	return position, err
}

// DeliveryQuery selects one destination's deliveries. Any other field sets no
// bound with its zero value.
type DeliveryQuery struct {
	Destination    int64
	State          DeliveryState
	After, Through int64
	Limit          int
	// Oldest puts the oldest event first, in place of the newest.
	Oldest bool
}

const selectDeliveries = "SELECT " + deliveryColumns + ", kept FROM deliveries LEFT JOIN enrichments USING (destination, seq) WHERE "

// condition spells the state out, since only then is a partial index used.
func (state DeliveryState) condition() string {
	switch state {
	case Pending, Failed:
		return " AND state <> 2 AND state = " + strconv.Itoa(int(state))
	case Delivered:
		return " AND state = 2"
	default:
		return ""
	}
}

// Deliveries returns the deliveries that a query selects.
func (s *Store) Deliveries(ctx context.Context, q DeliveryQuery) ([]Delivery, error) {
	const within = "destination = ? AND seq > ? AND seq <= ?"
	direction := order(q.Oldest).sql()
	// The inner query reads the index by state alone, which keeps the planner on it.
	return sqldb.Collect(sqldb.Query(ctx, s.db, selectDeliveries+"destination = ? AND seq IN (SELECT seq FROM deliveries WHERE "+within+q.State.condition()+direction+" LIMIT ?)"+direction,
		q.Destination, q.Destination, q.After, cmp.Or(q.Through, math.MaxInt64), cmp.Or(q.Limit, math.MaxInt32)), s.scanDelivery)
}

// Retries returns a destination's pending deliveries, the soonest due first.
func (s *Store) Retries(ctx context.Context, destination int64, limit int) ([]Delivery, error) {
	return sqldb.Collect(sqldb.Query(ctx, s.db, selectDeliveries+"destination = ? AND state = 1 ORDER BY due, seq LIMIT ?", destination, limit), s.scanDelivery)
}

// CountDeliveries counts a destination's deliveries in one state.
func (s *Store) CountDeliveries(ctx context.Context, destination int64, state DeliveryState) (count int64, err error) {
	_, err = sqldb.Query(ctx, s.db, "SELECT count(*) FROM deliveries WHERE destination = ?"+state.condition(), destination).One(&count)
	return count, err
}

// ofLog selects the rows of all of a log's destinations.
const ofLog = "destination IN (SELECT id FROM destinations WHERE log = ?)"

// DeliveriesOf returns the deliveries of some events, to every destination.
func (s *Store) DeliveriesOf(ctx context.Context, env string, seqs []int64) ([]Delivery, error) {
	log, err := s.view.Load().log(env)
	if err != nil {
		return nil, err
	}
	return sqldb.Collect(sqldb.Query(ctx, s.db, selectDeliveries+ofLog+" AND seq IN (?*) ORDER BY destination, seq", log.id, seqs), s.scanDelivery)
}

func (s *Store) scanDelivery(rows sqldb.Row) (d Delivery, err error) {
	var due int64
	var sent int
	var attempts string
	if err := rows.Scan(&d.Destination, &d.Seq, &d.State, &d.Round, &d.Tries, &due, &sent, &d.Note, &attempts, &d.Kept); err != nil {
		return d, err
	}
	d.Due, d.Attempts = fromMicros(due), parseAttemptIDs(attempts)
	d.Sent = sentLevels[min(max(sent, 0), len(sentLevels)-1)]
	d.Kept, err = s.openOptional(d.Kept, columnAAD("enrichment", d.Destination, d.Seq))
	return d, err
}

func parseAttemptIDs(list string) (ids []int64) {
	for field := range strings.FieldsSeq(list) {
		if id, err := strconv.ParseInt(field, 10, 64); err == nil {
			ids = append(ids, id)
		}
	}
	return ids
}

// Attempts returns the attempts with the given ids, by id. In a cluster that is
// not their order in time, which Delivery.Attempts has.
func (s *Store) Attempts(ctx context.Context, ids []int64) ([]Attempt, error) {
	selected := sqldb.Query(ctx, s.db, "SELECT id, summary, content FROM attempts WHERE id IN (?*) ORDER BY id", ids)
	return sqldb.Collect(selected, func(rows sqldb.Row) (a Attempt, err error) {
		if err := rows.Scan(&a.ID, &a.Summary, &a.Content); err != nil {
			return a, err
		}
		if a.Summary, err = s.openOptional(a.Summary, columnAAD("summary", a.ID)); err != nil {
			return a, err
		}
		a.Content, err = s.openOptional(a.Content, columnAAD("content", a.ID))
		return a, err
	})
}

func (s *Store) openOptional(sealed, aad []byte) ([]byte, error) {
	if len(sealed) == 0 {
		return nil, nil
	}
	plain, err := s.keys.Open(sealed, aad)
	if err != nil {
		return nil, fmt.Errorf("reading the delivery log: %w", err)
	}
	return plain, nil
}
