package store

import (
	"context"
	"slices"
	"sync"
	"time"
)

// Limits on the events that wait for a writer. Past them, intake is told at
// once, since a longer queue would only make every answer late.
const (
	maxQueuedBytes = 48 << 20
	maxQueueDelay  = 2 * time.Second
	// assuredBytes is what an environment may queue however much the others have.
	assuredBytes = 1 << 20
	// maxBatchBytes bounds how long a recovery question waits behind events.
	maxBatchBytes = 2 << 20
)

// job is one caller's share of a transaction.
type job struct {
	work func(*Tx) error
	// logs names the logs that work is known to use, by environment. The caller
	// gives the first; the others are learnt by running it.
	logs []string
	// size is set on the jobs that may be refused under overload.
	size     int
	queuedAt time.Time
	err      error
	done     chan struct{}

	// mu is held while work runs, so that it never runs once its caller has left.
	mu        sync.Mutex
	abandoned bool
}

// batch is the jobs that a writer has taken, and the logs that it has reserved.
type batch struct {
	jobs []*job
	logs []string
	// size is that of its bulk jobs.
	size int
}

// queue holds the jobs that wait for a writer, and keeps two writers from using
// one log.
type queue struct {
	// byLog gives each log transactions of its own. It is off where there is one
	// writer, whose every commit may as well take all that waits.
	byLog bool

	mu           sync.Mutex
	changed      sync.Cond
	urgent, bulk []*job
	// bulkBytes is the size of the bulk jobs, and bytesOf that by environment.
	bulkBytes int
	bytesOf   map[string]int
	// reserved says since when each log has been in a batch.
	reserved  map[string]time.Time
	bulkFirst bool
	closed    bool
}

func newQueue(byLog bool) *queue {
	q := &queue{byLog: byLog, bytesOf: map[string]int{}, reserved: map[string]time.Time{}}
	q.changed.L = &q.mu
	return q
}

// do queues a job and waits for its outcome.
func (q *queue) do(ctx context.Context, j *job) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := q.push(j); err != nil {
		return err
	}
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
	j.queuedAt, j.done = time.Now(), make(chan struct{})
	q.mu.Lock()
	defer q.mu.Unlock()
	switch {
	case q.closed:
		return ErrClosed
	case j.size == 0:
		q.urgent = append(q.urgent, j)
	case q.overloaded(j):
		return ErrBusy
	default:
		q.bulk = append(q.bulk, j)
		q.count(j, j.size)
	}
	q.changed.Signal()
	return nil
}

func (q *queue) overloaded(j *job) bool {
	env := j.logs[0]
	if len(q.bulk) > 0 && q.bulkBytes+j.size > maxQueuedBytes && q.bytesOf[env]+j.size > assuredBytes {
		return true
	}
	oldest := slices.IndexFunc(q.bulk, func(other *job) bool { return other.logs[0] == env })
	return oldest >= 0 && j.queuedAt.Sub(q.bulk[oldest].queuedAt) > maxQueueDelay
}

func (q *queue) count(j *job, bytes int) {
	q.bulkBytes += bytes
	if q.bytesOf[j.logs[0]] += bytes; q.bytesOf[j.logs[0]] == 0 {
		delete(q.bytesOf, j.logs[0])
	}
}

// next waits for the jobs of one transaction. It returns nil once the queue is
// closed and empty.
func (q *queue) next() *batch {
	q.mu.Lock()
	defer q.mu.Unlock()
	for {
		if first := q.firstRunnable(); first != nil {
			return q.take(first)
		}
		if q.closed && len(q.urgent)+len(q.bulk) == 0 {
			return nil
		}
		q.changed.Wait()
	}
}

// firstRunnable returns a job whose logs are free. Urgent and bulk jobs take turns
// at choosing the log, so that neither kind starves. A job that waits for several
// logs is not overtaken on any of them, or it might never find all free.
func (q *queue) firstRunnable() *job {
	lists := [][]*job{q.urgent, q.bulk}
	if q.bulkFirst {
		slices.Reverse(lists)
	}
	awaited := map[string]*job{}
	for _, j := range q.urgent {
		for _, env := range j.logs {
			if len(j.logs) > 1 && awaited[env] == nil {
				awaited[env] = j
			}
		}
	}
	for _, jobs := range lists {
		for _, j := range jobs {
			if !slices.ContainsFunc(j.logs, func(env string) bool { return q.isReserved(env) || awaited[env] != nil && awaited[env] != j }) {
				return j
			}
		}
	}
	return nil
}

func (q *queue) isReserved(env string) bool { return !q.reserved[env].IsZero() }

// take removes a job, and those that can share its transaction: the urgent ones,
// and the bulk ones in their order, up to maxBatchBytes.
func (q *queue) take(first *job) *batch {
	b, full := &batch{logs: slices.Clone(first.logs)}, false
	joins := func(j *job) bool {
		if full || q.byLog && !slices.Equal(j.logs, first.logs) {
			return false
		}
		// A very large job goes alone, since all that share its commit wait for it.
		if full = len(b.jobs) > 0 && j.size > maxBatchBytes; full {
			return false
		}
		b.jobs, b.size = append(b.jobs, j), b.size+j.size
		q.count(j, -j.size)
		full = b.size >= maxBatchBytes
		return true
	}
	if first.size <= maxBatchBytes {
		q.urgent = slices.DeleteFunc(q.urgent, joins)
	}
	q.bulk = slices.DeleteFunc(q.bulk, joins)
	for _, env := range b.logs {
		q.reserved[env] = time.Now()
	}
	q.bulkFirst = b.size == 0
	return b
}

// reserve adds a log to a batch, unless another has it.
func (q *queue) reserve(b *batch, env string) bool {
	if !q.byLog || slices.Contains(b.logs, env) {
		return true
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.isReserved(env) {
		return false
	}
	q.reserved[env], b.logs = time.Now(), append(b.logs, env)
	return true
}

// finish frees a batch's logs and answers its jobs, except those that are to run
// again once all their logs are free.
func (q *queue) finish(b *batch, again []*job) {
	q.mu.Lock()
	for _, env := range b.logs {
		delete(q.reserved, env)
	}
	for _, j := range again {
		j.size = 0 // It has been admitted.
	}
	if q.urgent = slices.Insert(q.urgent, 0, again...); q.closed || len(q.urgent)+len(q.bulk) > 0 {
		q.changed.Broadcast()
	}
	q.mu.Unlock()
	for _, j := range b.jobs {
		if !slices.Contains(again, j) {
			close(j.done)
		}
	}
}

// stalled reports whether some batch has been under way for longer than limit.
func (q *queue) stalled(limit time.Duration) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, since := range q.reserved {
		if time.Since(since) > limit {
			return true
		}
	}
	return false
}

func (q *queue) close() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed = true
	q.changed.Broadcast()
}
