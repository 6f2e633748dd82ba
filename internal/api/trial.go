package api

import (
	"context"
	"net/http"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func (s *server) trialRoutes() {
	routeJSON(s, operation{
		ID: "testRules", Method: http.MethodPost, Path: "/api/envs/{env}/rules/test", Role: settings.Admin,
		Summary: "Say which alerts draft rules would have raised on the stored history",
	}, func(ctx context.Context, c call[none], trial admin.RuleTrial) (*admin.RuleReport, error) {
		return s.Admin.TestRules(ctx, c.Caller, c.env, trial)
	})
}
