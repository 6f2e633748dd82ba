package intake

import (
	"context"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/warning"
)

// settingAtFault is the one to look at first after a refusal.
var settingAtFault = map[Reason]string{
	ReasonNoSource:      "source",
	ReasonAuthorization: "source.authorization",
	ReasonNoSignature:   "source.signature_header",
	ReasonSignature:     "source.secret",
}

// Warnings tells if this node's /hooks has refused a request since any node last
// accepted one.
func (s *Service) Warnings(ctx context.Context, env *settings.Environment) ([]warning.Warning, error) {
	refusals := s.Refusals(env.ID)
	i := slices.IndexFunc(refusals, func(r Refusal) bool { return r.Route == RouteHooks })
	if i < 0 {
		return nil, nil
	}
	latest := refusals[i]
	activity, err := s.Activity(ctx, env)
	if err != nil || latest.Time.Before(activity.Accepted) || latest.Time.Before(env.CreatedAt) {
		return nil, err
	}
	return []warning.Warning{warning.New(warning.IntakeRefused, settingAtFault[latest.Reason],
		"/hooks has refused requests and accepted none since; if they are Nametag's, events are lost and recoveries fail. The latest got %d: %s",
		latest.Status, latest.Message)}, nil
}
