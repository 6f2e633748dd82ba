package intake

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/metrics"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Config holds what a Service needs.
type Config struct {
	Store    *store.Store
	Log      *slog.Logger
	Metrics  *metrics.Metrics
	Recovery Decider
	// Observe, if set, sees each stored event as it was received, before
	// storage privacy reduced it.
	Observe func(env string, body []byte)

	// MemoryBudget caps the bytes that requests in progress hold; zero means
	// 64 MiB. Past it, events are refused with store.ErrBusy.
	MemoryBudget int64
}

// Decider answers recovery questions. It stores each with its decision.
type Decider interface {
	Decide(ctx context.Context, env *settings.Environment, q recovery.Question) (*recovery.Decision, error)
}

// Service is one node's intake. It is safe for concurrent use.
type Service struct {
	cfg  Config
	keys *keyring.Keyring
	// unverified and verified are the budgets before and after a sender is known.
	unverified, verified *budget
	sources              settings.Cache[*source]
	refusals             refusalLog
	stamps               stamps
}

// New returns a Service.
func New(cfg Config) *Service {
	return &Service{cfg: cfg, keys: cfg.Store.Keys(), verified: newVerifiedBudget(cfg.MemoryBudget), unverified: newUnverifiedBudget(cfg.MemoryBudget)}
}

// Request is what intake needs of an HTTP request.
type Request struct {
	// Env is the id of the environment that the caller named.
	Env    string
	Header http.Header
	Body   io.Reader
	// Length is the declared size of Body, or -1.
	Length int64
	// Remote is the peer's address, for the record of a refusal.
	Remote string
}

var errUnknownEnvironment = problem.NotFound("there is no such environment; check the id in the URL")

// environment looks twice before it refuses, since another node may just have
// made the environment.
func (s *Service) environment(ctx context.Context, id string) (*settings.Environment, error) {
	if env, err := s.cfg.Store.Environment(ctx, id); !errors.Is(err, store.ErrNoEnvironment) {
		return env, err
	}
	if err := s.cfg.Store.Sync(ctx); err != nil {
		return nil, err
	}
	env, err := s.cfg.Store.Environment(ctx, id)
	if errors.Is(err, store.ErrNoEnvironment) {
		return nil, errUnknownEnvironment
	}
	return env, err
}

// readAuthorized returns the environment and the body of a request whose key the
// API has checked.
func (s *Service) readAuthorized(ctx context.Context, req *Request, mem *claim) (*settings.Environment, []byte, error) {
	env, err := s.environment(ctx, req.Env)
	if err != nil {
		return nil, nil, err
	}
	body, err := mem.read(req)
	return env, body, err
}
