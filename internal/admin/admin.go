// Package admin holds every action that an operator can take, each with its
// permission check and its audit record.
//
// The API and the console are front ends to a Service: they say who calls, and leave
// every decision to it. A change and its record are committed together, and a
// reading of personal data is recorded before anything is returned. Refusals
// are errors of package problem.
package admin

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"net/http"
	"strings"
	"sync"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/intake"
	"github.com/lanyard-gateway/lanyard/internal/intake/upstream"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/privacy/drift"
	"github.com/lanyard-gateway/lanyard/internal/privacy/erasure"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/warning"
)

// Config holds what a Service needs.
type Config struct {
	Store *store.Store
	Log   *slog.Logger
	// Guard judges the addresses in URLs as they are saved.
	Guard *egress.Guard

	Intake   *intake.Service
	Upstream *upstream.Service
	Deliver  *deliver.Service
	Recovery *recovery.Service
	Erasure  *erasure.Service
	Drift    *drift.Service

	// Warnings are the sources of those that the settings alone do not give.
	Warnings []warning.Source
}

// Service takes actions for callers. It is safe for concurrent use.
type Service struct {
	cfg   Config
	store *store.Store
	keys  *keyring.Keyring
	// editing serialises this node's edits, so that only those of other
	// nodes can force one to start again.
	editing sync.Mutex
	used    usage
	linted  settings.Cache[[]warning.Warning]
}

// New returns a Service.
func New(cfg Config) *Service {
	return &Service{cfg: cfg, store: cfg.Store, keys: cfg.Store.Keys()}
}

// Ready returns an error unless the node can write to its store.
func (s *Service) Ready(ctx context.Context) error { return s.store.Ready(ctx) }

// current returns the settings with all that any node has committed, so that a
// caller behind a load balancer reads what it has just written.
func (s *Service) current(ctx context.Context) (*settings.Snapshot, error) {
	if err := s.store.Sync(ctx); err != nil {
		return nil, err
	}
	return s.store.Settings(ctx)
}

// open returns an environment, if the caller has the role in it.
func (s *Service) open(ctx context.Context, c Caller, role settings.Role, id string) (*settings.Environment, error) {
	if err := c.Need(role, id); err != nil {
		return nil, err
	}
	return s.environment(ctx, id)
}

// environment is open for a caller whose permission has been checked.
func (s *Service) environment(ctx context.Context, id string) (*settings.Environment, error) {
	snapshot, err := s.current(ctx)
	if err != nil {
		return nil, err
	}
	return find(snapshot, id)
}

func find(snapshot *settings.Snapshot, id string) (*settings.Environment, error) {
	if env := snapshot.Environment(id); env != nil {
		return env, nil
	}
	return nil, errNoEnvironment
}

var errNoEnvironment = problem.NotFound("no environment has this id; GET /api/envs lists them")

// Refusal returns what a caller may be told about an error of a Service, or of
// the store. If it reports false, the error is internal and belongs in the log.
func Refusal(err error) (*problem.Error, bool) {
	switch {
	case errors.Is(err, store.ErrNoEnvironment):
		err = errNoEnvironment
	case errors.Is(err, store.ErrUnavailable):
		err = problem.New(http.StatusServiceUnavailable, "the store cannot be written to: its database is away, read-only or full. The node's log has the cause; send this again later")
	case errors.Is(err, store.ErrBusy):
		err = problem.New(http.StatusServiceUnavailable, "more is arriving than can be stored, and nothing of this request was; send it again shortly")
	}
	return problem.From(err)
}

// record writes an audit record in the transaction that makes a change.
func (s *Service) record(tx *store.Tx, c Caller, env string, kind audit.Kind, detail any) error {
	return audit.Record(tx, s.keys, audit.Entry{Env: env, By: c.Actor, Kind: kind, Detail: detail})
}

// recordAction writes the audit record of an action that changes nothing in the store.
func (s *Service) recordAction(ctx context.Context, c Caller, env string, kind audit.Kind, detail any) error {
	return s.store.Update(ctx, func(tx *store.Tx) error { return s.record(tx, c, env, kind, detail) })
}

// checkOptional is [settings.CheckOneOf] for a value that may be left out.
func checkOptional[T ~string](field string, value T, valid ...T) error {
	if value == "" {
		return nil
	}
	return settings.CheckOneOf(field, value, valid...)
}

// newID returns a random id of the length of Nametag's.
func newID() string { return strings.ToLower(rand.Text()[:14]) }
