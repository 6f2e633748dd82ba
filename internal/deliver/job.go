package deliver

import (
	"bytes"
	"context"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/upstream"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// enrichAtOnce is how many events of one batch are enriched at the same time.
const enrichAtOnce = 8

// job is the events of one request. A sender has it to itself until it hands it
// back to the worker.
type job struct {
	line  *line
	probe bool

	items   []*item // afterwards, those that were sent
	unsent  []*item // they did not fit, or could not be read again
	dropped []*item // retention removed them meanwhile

	exchange *exchange // nil if nothing was sent
	attempt  *store.Attempt
	err      error // of the store
}

// encoded holds the parts of one request.
type encoded struct {
	buffer []byte
	parts  [][]byte
}

var encodedPool = sync.Pool{New: func() any { return new(encoded) }}

// send does a job. It runs beside the worker, so it touches nothing but the job.
func (s *Service) send(j *job) {
	ctx, r := j.line.ctx, j.line.route
	if j.err = s.prepare(ctx, j); j.err != nil {
		j.items, j.unsent = nil, j.items
	}
	if len(j.items) == 0 {
		return
	}
	e := encodedPool.Get().(*encoded)
	defer encodedPool.Put(e)
	storable := e.render(j)
	id := j.items[0].event.ID
	if len(j.items) > 1 {
		id = event.NewID()
	}
	j.exchange = r.transmit(ctx, id, e.parts)
	if j.exchange.judgement.Action != format.Split || j.exchange.judgement.Each != nil {
		j.attempt = r.attempt(j.exchange, func(i int) int64 { return j.items[i].seq }, storable)
	}
}

// prepare brings the events up to date and enriches them.
func (s *Service) prepare(ctx context.Context, j *job) error {
	r := j.line.route
	if err := s.reread(ctx, j); err != nil || !r.hook.Enrich {
		return err
	}
	var lookUps errgroup.Group
	lookUps.SetLimit(enrichAtOnce)
	for _, it := range j.items {
		if upstream.Enrichable(it.event) {
			lookUps.Go(func() error {
				it.enriched = s.enrich(ctx, r.env, it.event)
				return nil
			})
		}
	}
	_ = lookUps.Wait() // none of them fails
	return s.reread(ctx, j)
}

// enrich returns the event's body with its request's details, or with a note
// that they are missing.
func (s *Service) enrich(ctx context.Context, env *settings.Environment, ev *event.Event) []byte {
	details, err := s.enricher.Enrich(ctx, env, ev)
	return upstream.Merge(ev.Body, details, upstream.ReasonOf(err))
}

// reread replaces events that an erasure may have reached while they waited.
func (s *Service) reread(ctx context.Context, j *job) error {
	env := j.line.route.env.ID
	rewrites := s.store.Head(env).Rewrites
	if !slices.ContainsFunc(j.items, func(it *item) bool { return it.rewrites != rewrites }) {
		return nil
	}
	seqs := make([]int64, len(j.items))
	for i, it := range j.items {
		seqs[i] = it.seq
	}
	events, err := s.eventsAt(ctx, env, seqs)
	if err != nil {
		return err
	}
	j.items = slices.DeleteFunc(j.items, func(it *item) bool {
		if it.event, it.rewrites = events[it.seq], rewrites; it.event == nil {
			j.dropped = append(j.dropped, it)
		}
		return it.event == nil
	})
	return nil
}

// eventsAt returns events by position, without those that retention removed.
func (s *Service) eventsAt(ctx context.Context, env string, seqs []int64) (map[int64]*event.Event, error) {
	events, err := s.store.EventsAt(ctx, env, seqs)
	bySeq := make(map[int64]*event.Event, len(events))
	for _, ev := range events {
		bySeq[ev.Seq] = ev
	}
	return bySeq, err
}

// render encodes as many of the job's events as fit one request. It reports
// whether all of that is something the environment lets Lanyard store.
func (e *encoded) render(j *job) (storable bool) {
	r, v := j.line.route, j.line.route.revision
	e.buffer, e.parts, storable = e.buffer[:0], e.parts[:0], true
	for i, it := range j.items {
		body, enriched := it.event.Body, it.enriched != nil && it.event.Reduced == event.Whole
		if enriched {
			body = it.enriched
		}
		body, profile := v.redact(it.event, body)
		start := len(e.buffer)
		if e.buffer = v.encode(e.buffer, it.event, body); i > 0 && len(e.buffer) > v.spec.MaxBytes {
			j.items, j.unsent = j.items[:i], j.items[i:]
			break
		}
		// If the buffer grows, earlier parts keep the array that they are in.
		part := e.buffer[start:]
		e.parts = append(e.parts, part)
		it.note, it.profile, it.kept = v.note(part), profile, nil
		if enriched {
			kept, _ := r.storage.Apply(body)
			it.kept, storable = kept, storable && bytes.Equal(kept, body)
		}
	}
	return storable
}
