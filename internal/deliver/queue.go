package deliver

import (
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/deliver/send"
	"github.com/lanyard-gateway/lanyard/internal/event"
)

// item is a delivery that a worker holds in memory: waiting, in flight, or with
// its outcome not yet committed.
type item struct {
	seq      int64
	event    *event.Event
	rewrites int64 // the log's count of rewrites before the event was read

	// fresh marks an event from the log, which the cursor must not pass before
	// it has an outcome. The others come from pending rows.
	fresh        bool
	round, tries int
	attempts     int // of all rounds, whether spent or not
	// maxBatch is the size of the largest batch that it may travel in.
	maxBatch int

	stage stage
	// leftBy is set while the event is in a request, and afterwards if that left.
	leftBy *send.Revision
	// due, if set, is when its row is next due. It counts once it is committed.
	due time.Time

	// enriched is the body with its request's details, and related the event that
	// it rests on. A sender sets them.
	enriched []byte
	related  *event.Event
}

type stage uint8

const (
	waiting stage = iota
	inFlight
	finished
)

// queue holds waiting items in the order in which they are sent.
type queue struct {
	items []*item
	bytes int
}

func (q *queue) push(it *item) {
	q.items = append(q.items, it)
	q.bytes += len(it.event.Body)
}

// putBack returns items to the front.
func (q *queue) putBack(items []*item) {
	for _, it := range items {
		it.stage, it.enriched, it.leftBy = waiting, nil, nil
		q.bytes += len(it.event.Body)
	}
	q.items = slices.Insert(q.items, 0, items...)
}

// first returns the position of the next item, or history.EndOfLog.
func (q *queue) first() int64 {
	if len(q.items) == 0 {
		return history.EndOfLog
	}
	return q.items[0].seq
}

// take removes the next batch: the first item, and as many more as the limits
// allow that lie before the barrier.
func (q *queue) take(maxEvents, maxBytes int, barrier int64) []*item {
	n, size := 0, 0
	for _, it := range q.items {
		maxEvents = min(maxEvents, it.maxBatch)
		if n > 0 && (n >= maxEvents || size+len(it.event.Body) > maxBytes || it.seq >= barrier) {
			break
		}
		it.stage = inFlight
		n, size = n+1, size+len(it.event.Body)
	}
	batch := slices.Clone(q.items[:n])
	clear(q.items[:n])
	q.items, q.bytes = q.items[n:], q.bytes-size
	return batch
}

// remove takes out the items for which unwanted holds.
func (q *queue) remove(unwanted func(*item) bool) {
	q.items = slices.DeleteFunc(q.items, func(it *item) bool {
		if !unwanted(it) {
			return false
		}
		q.bytes -= len(it.event.Body)
		return true
	})
}
