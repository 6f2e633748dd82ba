package api

import (
	"cmp"
	"context"
	"net/http"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/detect/insight"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

type ruleList struct {
	Rules []settings.Rule `json:"rules"`
}

type insightQuery struct {
	Window settings.Duration `query:"window" doc:"How far to look back. Default: 24h."`
}

func (s *server) ruleRoutes() {
	route(s, operation{
		ID: "getRules", Method: http.MethodGet, Path: "/api/envs/{env}/rules", Role: settings.Admin, Versioned: admin.DetectionRules,
		Summary: "Read the detection rules: the built-in ones as tuned, then the custom ones",
	}, s.rules)
	routeJSON(s, operation{
		ID: "setRules", Method: http.MethodPut, Path: "/api/envs/{env}/rules", Role: settings.Admin, Versioned: admin.DetectionRules,
		Summary: "Replace all tunings and custom rules",
	}, func(ctx context.Context, c call[none], list ruleList) (ruleList, error) {
		if list.Rules == nil {
			return ruleList{}, problem.Invalid("rules", "is missing; give [] to go back to the built-in rules")
		}
		if err := s.Admin.SetRules(ctx, c.Caller, c.env, list.Rules); err != nil {
			return ruleList{}, err
		}
		return s.rules(ctx, c)
	})
	routeJSON(s, operation{
		ID: "testRules", Method: http.MethodPost, Path: "/api/envs/{env}/rules/test", Role: settings.Admin,
		Summary: "Say which alerts draft rules would have raised on the stored history",
	}, func(ctx context.Context, c call[none], trial admin.RuleTrial) (*admin.RuleReport, error) {
		return s.Admin.TestRules(ctx, c.Caller, c.env, trial)
	})

	route(s, operation{
		ID: "getPolicy", Method: http.MethodGet, Path: "/api/envs/{env}/policy", Role: settings.Admin, Versioned: admin.RecoveryPolicy,
		Summary: "Read the recovery policy",
	}, func(ctx context.Context, c call[none]) (settings.Policy, error) {
		return s.Admin.Policy(ctx, c.Caller, c.env)
	})
	routeJSON(s, operation{
		ID: "setPolicy", Method: http.MethodPut, Path: "/api/envs/{env}/policy", Role: settings.Admin, Versioned: admin.RecoveryPolicy,
		Summary: "Replace the recovery policy",
	}, func(ctx context.Context, c call[none], policy settings.Policy) (settings.Policy, error) {
		return policy, s.Admin.SetPolicy(ctx, c.Caller, c.env, policy)
	})
	routeJSON(s, operation{
		ID: "testPolicy", Method: http.MethodPost, Path: "/api/envs/{env}/policy/test", Role: settings.Admin,
		Summary: "Say what a policy would decide for one event or for the stored history", Optional: true,
	}, func(ctx context.Context, c call[none], trial recovery.Trial) (*recovery.Report, error) {
		return s.Admin.TestPolicy(ctx, c.Caller, c.env, trial)
	})
	route(s, operation{
		ID: "getInsights", Method: http.MethodGet, Path: "/api/envs/{env}/insights", Role: settings.User,
		Summary: "Analyse addresses, rejections, agents, administrative changes and the funnel",
	}, func(ctx context.Context, c call[insightQuery]) (*insight.Report, error) {
		return s.Admin.Insights(ctx, c.Caller, c.env, cmp.Or(c.query.Window.Std(), settings.Day))
	})
}

func (s *server) rules(ctx context.Context, c call[none]) (ruleList, error) {
	rules, err := s.Admin.Rules(ctx, c.Caller, c.env)
	return ruleList{rules}, err
}
