package upstream

import (
	"context"
	"fmt"
	"log/slog"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/metrics"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Config holds what a Service needs.
type Config struct {
	Store   *store.Store
	Log     *slog.Logger
	Metrics *metrics.Metrics
	Client  *egress.Client
	// BaseURL is where Nametag reaches /hooks, unless an operator names another.
	BaseURL string
}

// Service registers webhooks in Nametag, polls its lists and imports its history.
// It is safe for concurrent use.
type Service struct{ cfg Config }

// New returns a Service that is not yet polling.
func New(cfg Config) *Service { return &Service{cfg} }

// retryingAPI is for calls that somebody waits for: it sits out a short pause or
// outage, where a poll would leave that to its next round.
func (s *Service) retryingAPI(source settings.Source) *throttledAPI {
	return newThrottledAPI(apiOf(s.cfg.Client, source), timing{timeout: pageTimeout, firstWait: firstRetryWait}, maxPage)
}

// nametagEnv returns Nametag's id of a source's environment. It need not be set
// if the key reaches only one.
func nametagEnv(ctx context.Context, from getter, source settings.Source) (string, error) {
	if source.NametagEnv != "" {
		return source.NametagEnv, nil
	}
	reply, err := getJSON[struct {
		Envs []struct {
			ID   string `json:"id"`
			Name string `json:"name"`
		} `json:"envs"`
	}](ctx, from, "/api/envs")
	switch {
	case err != nil:
		return "", err
	case len(reply.Envs) == 0:
		return "", &Error{Reason: NotConfigured, text: "source.api_key reaches no environment; give it one in Nametag"}
	case len(reply.Envs) == 1 && isSegment(reply.Envs[0].ID):
		return reply.Envs[0].ID, nil
	}
	var choices []string
	for _, env := range reply.Envs[:min(len(reply.Envs), 20)] {
		choices = append(choices, fmt.Sprintf("%.64q (%.64q)", env.ID, env.Name))
	}
	return "", &Error{Reason: NotConfigured, text: "source.api_key reaches several environments; set source.nametag_env to one of " + strings.Join(choices, ", ")}
}
