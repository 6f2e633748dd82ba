package store

import (
	"context"
	"slices"
	"sync"
	"time"
)

// Limits on the events that wait for the writer. Past them, intake is told at
// once, since a longer queue would only make every answer late.
const (
	maxQueuedBytes = 48 << 20
	maxQueueDelay  = 2 * time.Second
	// maxBatchBytes bounds how long a recovery question waits behind events.
	maxBatchBytes = 2 << 20
)

// job is one caller's share of a transaction.
type job struct {
	// work is nil if the caller only wants the view refreshed.
	work func(*Tx) error
	// size is set on the jobs that may be refused under overload.
	size     int
	queuedAt time.Time
	err      error
	done     chan struct{}

	// mu is held while work runs, so that it never runs once its caller has left.
	mu        sync.Mutex
	abandoned bool
}

// queue holds the jobs that wait for the writer.
type queue struct {
	wake chan struct{}

	mu           sync.Mutex
	urgent, bulk []*job
	bulkBytes    int
	closed       bool
}

// do queues a job and waits for its outcome.
func (q *queue) do(ctx context.Context, j *job) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	j.done = make(chan struct{})
	if err := q.push(j); err != nil {
		return err
	}
	nudge(q.wake)
	select {
	case <-j.done:
		return j.err
	case <-ctx.Done():
		j.mu.Lock()
		defer j.mu.Unlock()
		j.abandoned = true
		return ctx.Err()
	}
}

func (q *queue) push(j *job) error {
	j.queuedAt = time.Now()
	q.mu.Lock()
	defer q.mu.Unlock()
	switch {
	case q.closed:
		return ErrClosed
	case j.size == 0:
		q.urgent = append(q.urgent, j)
	case len(q.bulk) > 0 && (q.bulkBytes+j.size > maxQueuedBytes || j.queuedAt.Sub(q.bulk[0].queuedAt) > maxQueueDelay):
		return ErrBusy
	default:
		q.bulk = append(q.bulk, j)
		q.bulkBytes += j.size
	}
	return nil
}

// next waits for work and returns the jobs of one transaction, or nil once the
// queue is closed and empty.
func (q *queue) next() []*job {
	for {
		if batch, closed := q.take(); len(batch) > 0 || closed {
			return batch
		}
		<-q.wake
	}
}

func (q *queue) take() (batch []*job, closed bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	taken, size := 0, 0
	for ; taken < len(q.bulk) && size < maxBatchBytes; taken++ {
		size += q.bulk[taken].size
	}
	batch = slices.Concat(q.urgent, q.bulk[:taken])
	q.urgent = slices.Delete(q.urgent, 0, len(q.urgent))
	q.bulk = slices.Delete(q.bulk, 0, taken)
	q.bulkBytes -= size
	return batch, q.closed
}

func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	nudge(q.wake)
}
