// Package recovery decides whether a person may recover an account.
//
// A block denies first. Then the built-in policy decides, less the objections
// that people have approved; if it allows, the environment's recover webhooks
// are asked. Only a decision in which everything worked and nothing
// objected is allowed, and every decision is on disk before it is returned.
package recovery

import (
	"log/slog"

	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/metrics"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Config holds what a Service needs.
type Config struct {
	Store   *store.Store
	Log     *slog.Logger
	Metrics *metrics.Metrics
	Detect  *detect.Service
	Deliver *deliver.Service
}

// Service decides recoveries on one node. It is safe for concurrent use.
type Service struct {
	cfg      Config
	keys     *keyring.Keyring
	policies settings.Cache[*policy]
	places   places
	blocks   blockCache
}

// New returns a Service.
func New(cfg Config) *Service {
	return &Service{cfg: cfg, keys: cfg.Store.Keys()}
}
