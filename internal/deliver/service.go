package deliver

import (
	"context"
	"errors"
	"log/slog"
	"strconv"
	"sync"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/deliver/send"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/intake/upstream"
	"github.com/lanyard-gateway/lanyard/internal/metrics"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Config configures a [Service]. Every field but PublicURL is required.
type Config struct {
	Store    *store.Store
	Log      *slog.Logger
	Metrics  *metrics.Metrics
	Client   *egress.Client
	Enricher *upstream.Enricher
	// PublicURL is where people reach the console, for the links in messages.
	PublicURL string
}

// Service sends events, and reports on each webhook. Its methods work on
// any node, whichever one runs a webhook's worker.
type Service struct {
	store    *store.Store
	log      *slog.Logger
	metrics  *metrics.Metrics
	enricher *upstream.Enricher
	routes   send.Config
	history  *history.Log
	// onProgress, if a test sets it, is called after each commit and measurement.
	onProgress func()

	workers       sync.Map // destination → *worker, of this node
	recoverRoutes settings.Cache[map[string]*send.Route]
}

// New returns a service that sends nothing from the log until it is run.
func New(config Config) *Service {
	routes := send.Config{Keys: config.Store.Keys(), Client: config.Client, Scope: config.Store.Scope, PublicURL: config.PublicURL}
	s := &Service{
		store: config.Store, log: config.Log, metrics: config.Metrics,
		enricher: config.Enricher,
		routes:   routes, onProgress: func() {},
	}
	s.history = history.New(config.Store, routes, s.opens)
	return s
}

// History returns the delivery log.
func (s *Service) History() *history.Log { return s.history }

// Run delivers until ctx ends. It then gives requests in flight a few seconds
// and commits their outcomes, so that a clean stop repeats nothing.
func (s *Service) Run(ctx context.Context) error {
	var relaying sync.WaitGroup
	defer relaying.Wait()
	if s.store.Shared() {
		relaying.Go(func() { s.relayWakeUps(ctx) })
	}
	s.store.EachEnvironment(ctx, s.supervise)
	return nil
}

// supervise keeps this node in the running for the lease of each webhook.
func (s *Service) supervise(ctx context.Context, envID string) {
	var running sync.WaitGroup
	defer running.Wait()
	stops := map[int64]context.CancelFunc{}
	for {
		changed := s.store.SettingsChanged()
		var retry <-chan time.Time
		if env, err := s.history.Environment(ctx, envID); err != nil {
			retry = time.After(pollInterval)
		} else {
			for destination, stop := range stops {
				if history.WebhookAt(env, destination) == nil {
					stop()
					delete(stops, destination)
				}
			}
			for _, hook := range env.Webhooks {
				if stops[hook.Destination] == nil {
					ctx, stop := context.WithCancel(ctx)
					stops[hook.Destination] = stop
					running.Go(func() { s.own(ctx, envID, &hook) })
				}
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-changed:
		case <-retry:
		}
	}
}

func (s *Service) own(ctx context.Context, envID string, hook *settings.Webhook) {
	s.store.Own(ctx, "deliver/"+destinationKey(hook.Destination), func(ctx context.Context, lease *store.Lease) error {
		w := newWorker(s, lease, envID, hook)
		s.workers.Store(hook.Destination, w)
		defer s.workers.Delete(hook.Destination)
		defer close(w.stopped)

		ctx, stop := context.WithCancel(ctx)
		var watching sync.WaitGroup
		defer watching.Wait()
		defer stop()
		watching.Go(func() { s.watch(ctx, lease, envID, hook, w.progressed) })
		return w.run(ctx)
	})
}

func (s *Service) webhook(ctx context.Context, envID, id string) (*settings.Environment, *settings.Webhook, error) {
	env, err := s.history.Environment(ctx, envID)
	if err != nil {
		return nil, nil, err
	}
	if hook := env.Webhook(id); hook != nil {
		return env, hook, nil
	}
	return nil, nil, errNoWebhook
}

var errNoWebhook = problem.NotFound("there is no such webhook; the environment's settings list their ids")

// settingsAt finds a webhook by its destination, which unlike its id is never
// reused.
func (s *Service) settingsAt(ctx context.Context, envID string, destination int64) (*settings.Environment, *settings.Webhook, error) {
	env, err := s.history.Environment(ctx, envID)
	if err != nil {
		return nil, nil, err
	}
	if hook := history.WebhookAt(env, destination); hook != nil {
		return env, hook, nil
	}
	return nil, nil, errNoWebhook
}

// removed tells that background work failed because its subject is gone, and is
// about to be stopped.
func removed(err error) bool {
	return errors.Is(err, errNoWebhook) || errors.Is(err, history.ErrNoEnvironment) || errors.Is(err, store.ErrNoEnvironment)
}

func destinationKey(destination int64) string { return strconv.FormatInt(destination, 10) }

// clockAhead is how far the store's clock, by which rows fall due and events
// arrive, is ahead of this node's, by which a worker sets its timers.
func (s *Service) clockAhead() time.Duration { return s.store.Now().Sub(time.Now().Round(0)) }
