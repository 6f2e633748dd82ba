package deliver

import (
	"context"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/deliver/send"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/upstream"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// enrichAtOnce is how many events of one batch are enriched at the same time.
const enrichAtOnce = 8

// job is the events of one request. A sender has it to itself until it hands it
// back to the worker.
type job struct {
	route *activeRoute
	probe bool

	items   []*item // afterwards, those that were sent
	unsent  []*item // they did not fit, or could not be read again
	dropped []*item // retention removed them meanwhile

	result  *send.Result // nil if nothing was sent
	attempt *store.Attempt
	err     error // of the store
}

// runJob takes a job's events to the destination. It runs beside the worker, so
// it touches nothing but the job. The worker then calls [worker.finish].
func (s *Service) runJob(j *job) {
	ctx, r := j.route.ctx, j.route.Route
	j.err = s.reread(ctx, j)
	if j.err == nil && r.Hook.Enrich {
		s.enrich(ctx, j)
		j.err = s.reread(ctx, j) // enriching takes long enough for an erasure to pass
	}
	if j.err != nil {
		j.items, j.unsent = nil, j.items
	}
	if len(j.items) == 0 {
		return
	}

	j.result = r.Send(ctx, j.messages()...)
	sent := len(j.result.Parts)
	j.items, j.unsent = j.items[:sent], j.items[sent:]

	if judgement := j.result.Judgement; judgement.Action != format.Split || judgement.Each != nil {
		j.attempt = history.NewAttempt(r, j.result, func(i int) int64 { return j.items[i].seq })
	}
}

func (j *job) messages() []send.Message {
	messages := make([]send.Message, len(j.items))
	for i, it := range j.items {
		if messages[i].Event = it.event; it.event.Reduced == event.Whole {
			messages[i].Body = it.enriched
		}
	}
	return messages
}

// enrich gives each event its request's details, or a note that they are missing.
func (s *Service) enrich(ctx context.Context, j *job) {
	var lookUps errgroup.Group
	lookUps.SetLimit(enrichAtOnce)
	for _, it := range j.items {
		if upstream.Enrichable(it.event) {
			lookUps.Go(func() error {
				details, err := s.enricher.Enrich(ctx, j.route.Env, it.event)
				it.enriched = upstream.Merge(it.event.Body, details, upstream.ReasonOf(err))
				return nil
			})
		}
	}
	_ = lookUps.Wait() // none of them fails
}

// reread replaces events that an erasure may have reached while they waited.
func (s *Service) reread(ctx context.Context, j *job) error {
	env := j.route.Env.ID
	rewrites := s.store.Head(env).Rewrites
	if !slices.ContainsFunc(j.items, func(it *item) bool { return it.rewrites != rewrites }) {
		return nil
	}
	seqs := make([]int64, len(j.items))
	for i, it := range j.items {
		seqs[i] = it.seq
	}
	events, err := s.history.EventsAt(ctx, env, seqs)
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
