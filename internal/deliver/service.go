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

// Config configures a [Service]. Every field is required.
type Config struct {
	Store    *store.Store
	Log      *slog.Logger
	Metrics  *metrics.Metrics
	Client   *egress.Client
	Enricher *upstream.Enricher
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
	routes := send.Config{Keys: config.Store.Keys(), Client: config.Client}
	return &Service{
		store: config.Store, log: config.Log, metrics: config.Metrics,
		enricher: config.Enricher,
		routes:   routes, history: history.New(config.Store, routes), onProgress: func() {},
	}
}

// History returns the delivery log.
func (s *Service) History() *history.Log { return s.history }

// Run delivers until ctx ends. It then gives requests in flight a few seconds
// and commits their outcomes, so that a clean stop repeats nothing.
func (s *Service) Run(ctx context.Context) error {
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
		if env, err := s.history.Environment(ctx, envID); err == nil {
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
		case <-time.After(pollInterval): // the settings may have been unreadable
		}
	}
}

func (s *Service) own(ctx context.Context, envID string, hook *settings.Webhook) {
	s.store.Own(ctx, "deliver/"+destinationKey(hook.Destination), func(ctx context.Context, lease *store.Lease) error {
		w := newWorker(s, lease, envID, hook)
		s.workers.Store(hook.Destination, w)
		defer s.workers.Delete(hook.Destination)

		ctx, stop := context.WithCancel(ctx)
		var watching sync.WaitGroup
		defer watching.Wait()
		defer stop()
		watching.Go(func() { s.watch(ctx, lease, envID, hook) })
		return w.run(ctx)
	})
}

// wake tells a worker on this node that it has new commands. One on another node
// finds them within a second.
func (s *Service) wake(destination int64) {
	if w, ok := s.workers.Load(destination); ok {
		select {
		case w.(*worker).woken <- struct{}{}:
		default:
		}
	}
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
