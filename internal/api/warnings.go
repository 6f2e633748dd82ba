package api

import (
	"context"
	"net/http"

	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/warning"
)

type warningList struct {
	Warnings []warning.Warning `json:"warnings"`
}

func (s *server) warningRoutes() {
	route(s, operation{
		ID: "listWarnings", Method: http.MethodGet, Path: "/api/envs/{env}/warnings", Role: settings.Admin,
		Summary: "List the settings that cannot do what their author meant, as of now",
	}, func(ctx context.Context, c call[none]) (warningList, error) {
		warnings, err := s.Admin.Warnings(ctx, c.Caller, c.env)
		return warningList{warnings}, err
	})
}
