package deliver

import (
	"context"
	"errors"
	"slices"
	"time"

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
	dropped []*item // retention removed them meanwhile, or they are not for this webhook after all
	// deferred, if set, is when the lone item is tried in place of now, by the store's clock.
	deferred time.Time

	result  *send.Result // nil if nothing was sent
	attempt *store.Attempt
	err     error // of the store
}

// runJob takes a job's events to the destination. It runs beside the worker, so
// it touches nothing but the job. The worker then calls [worker.finish].
func (s *Service) runJob(j *job) {
	ctx, r := j.route.ctx, j.route.Route
	for _, stage := range []func(context.Context, *job) error{s.reread, s.followAlert, s.enrich, s.relate} {
		if j.err = stage(ctx, j); j.err != nil {
			j.items, j.unsent = nil, j.items
		}
		if len(j.items) == 0 || !j.deferred.IsZero() {
			return
		}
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
		messages[i] = it.message()
	}
	return messages
}

func (it *item) message() send.Message {
	if it.event.Reduced != event.Whole {
		return send.Message{Event: it.event}
	}
	return send.Message{Event: it.event, Body: it.enriched, Related: it.related}
}

// drop takes out the items that are not to be sent, and need no row to say so.
func (j *job) drop(unwanted func(*item) bool) {
	j.items = slices.DeleteFunc(j.items, func(it *item) bool {
		if !unwanted(it) {
			return false
		}
		j.dropped = append(j.dropped, it)
		return true
	})
}

// followAlert keeps a change of an alert's status behind the alert, or a retry
// would open an incident that nothing resolves. A webhook that is not sent the
// alert is not sent the change.
func (s *Service) followAlert(ctx context.Context, j *job) error {
	r, it := j.route, j.items[0] // a pager takes one event a request
	id := r.Follows(it.event)
	if id == "" {
		return nil
	}
	alert, err := s.store.Event(ctx, r.Env.ID, id)
	if errors.Is(err, store.ErrNotFound) {
		return nil // its incident may outlive it
	} else if err != nil {
		return err
	}
	taken, err := r.TakesNew(ctx, alert)
	if err != nil {
		return err
	}
	position, err := s.store.Position(ctx, r.Hook.Destination)
	if err != nil {
		return err
	}
	rows, err := s.store.Deliveries(ctx, store.DeliveryQuery{Destination: r.Hook.Destination, After: alert.Seq - 1, Through: alert.Seq})
	switch now := s.store.Now(); {
	case err != nil:
	case len(rows) == 0 && position < alert.Seq && taken && r.Hook.WasOn(alert.Seq): // its outcome is not committed yet
		j.deferred = now.Add(pollInterval)
	case len(rows) == 0:
		j.drop(func(it *item) bool { return it.fresh })
	case rows[0].State == store.Pending:
		j.deferred = now.Add(min(max(rows[0].Due.Sub(now), 0)+pollInterval, longestProbeGap))
	}
	return err
}

// relate finds what each alert or decision rests on, for a person to read.
func (s *Service) relate(ctx context.Context, j *job) (err error) {
	if !j.route.Revision.WantsRelated() {
		return nil
	}
	for _, it := range j.items {
		if it.related, err = s.history.Related(ctx, it.event); err != nil {
			return err
		}
	}
	return nil
}

// enrich gives each event its request's details, or a note that they are missing.
func (s *Service) enrich(ctx context.Context, j *job) error {
	if !j.route.Hook.Enrich {
		return nil
	}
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

	// That took long enough for an erasure to pass, and has told each event's region.
	if err := s.reread(ctx, j); err != nil {
		return err
	}
	j.drop(func(it *item) bool { return it.fresh && j.route.Skips(it.message()) })
	return nil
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
	for _, it := range j.items {
		it.event, it.rewrites = events[it.seq], rewrites
	}
	j.drop(func(it *item) bool { return it.event == nil })
	return nil
}
