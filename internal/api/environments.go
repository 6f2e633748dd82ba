package api

import (
	"context"
	"net/http"
	"reflect"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

type environmentList struct {
	Envs   []listedEnvironment `json:"envs"`
	Cursor string              `json:"cursor,omitzero"`
}

// listedEnvironment leaves out the settings that the caller may not read, since
// their zero values would pass for the real ones.
type listedEnvironment struct {
	ID         string    `json:"id"`
	Name       string    `json:"name"`
	PublicName string    `json:"public_name"`
	CreatedAt  time.Time `json:"created_at"`
	*admin.Environment
}

func listed(env admin.Environment, c admin.Caller) listedEnvironment {
	shown := listedEnvironment{ID: env.ID, Name: env.Name, PublicName: env.PublicName, CreatedAt: env.CreatedAt}
	if c.Role.AtLeast(settings.User) {
		shown.Environment = &env
	}
	return shown
}

type sharedSecret struct {
	Secret string `json:"webhook_shared_secret"`
}

type refreshRequest struct {
	Env string `json:"envID,omitzero" doc:"Nametag's clients repeat the environment's id here."`
}

type applyQuery struct {
	DryRun bool `query:"dry_run" doc:"Only say what would change."`
}

func (s *server) environmentRoutes() {
	route(s, operation{
		ID: "listEnvironments", Method: http.MethodGet, Path: "/api/envs", Role: settings.Limited,
		Summary: "List the environments; below the role user, only their ids and names",
	}, func(ctx context.Context, c call[admin.Paging]) (list environmentList, err error) {
		envs, err := s.Admin.Environments(ctx, c.Caller)
		if err != nil {
			return list, err
		}
		envs, list.Cursor, err = newestFirst(envs, c.query, func(e admin.Environment) (time.Time, string) { return e.CreatedAt, e.ID })
		for _, env := range envs {
			list.Envs = append(list.Envs, listed(env, c.Caller))
		}
		return list, err
	})
	route(s, operation{
		ID: "createEnvironment", Method: http.MethodPost, Path: "/api/envs", Role: settings.Admin,
		Summary: "Create an environment", Request: reflect.TypeFor[admin.Patch](), Status: http.StatusCreated,
	}, func(ctx context.Context, c call[none]) (admin.Created, error) {
		id, err := s.Admin.CreateEnvironment(ctx, c.Caller, c.body)
		return admin.Created{ID: id}, err
	})
	route(s, operation{
		ID: "getEnvironment", Method: http.MethodGet, Path: "/api/envs/{env}", Role: settings.User, Versioned: admin.WholeEnvironment,
		Summary: "Read an environment, with its webhooks and their health",
	}, func(ctx context.Context, c call[none]) (admin.Environment, error) {
		return s.Admin.Environment(ctx, c.Caller, c.env)
	})
	route(s, operation{
		ID: "updateEnvironment", Method: http.MethodPatch, Path: "/api/envs/{env}", Role: settings.Admin, Versioned: admin.WholeEnvironment,
		Summary: "Change an environment or its webhooks, whole or not at all", Request: reflect.TypeFor[admin.Patch](), Status: http.StatusNoContent,
	}, func(ctx context.Context, c call[none]) (none, error) {
		return none{}, s.Admin.PatchEnvironment(ctx, c.Caller, c.env, c.body)
	})
	route(s, operation{
		ID: "deleteEnvironment", Method: http.MethodDelete, Path: "/api/envs/{env}", Role: settings.Admin, Versioned: admin.WholeEnvironment,
		Summary: "Delete an environment, with all its events", Status: http.StatusNoContent,
	}, func(ctx context.Context, c call[none]) (none, error) {
		return none{}, s.Admin.DeleteEnvironment(ctx, c.Caller, c.env)
	})
	route(s, operation{
		ID: "getSecret", Method: http.MethodGet, Path: "/api/envs/{env}/webhook-secret", Role: settings.Admin,
		Summary: "Read the Shared Secret, which is audited",
	}, func(ctx context.Context, c call[none]) (sharedSecret, error) {
		secret, err := s.Admin.Secret(ctx, c.Caller, c.env)
		return sharedSecret{secret}, err
	})
	routeJSON(s, operation{
		ID: "refreshSecret", Method: http.MethodPost, Path: "/api/envs/{env}/refresh-webhook-secret", Role: settings.Admin, Versioned: admin.WholeEnvironment,
		Summary: "Replace the Shared Secret; the old one signs alongside it for 24 hours", Optional: true,
	}, func(ctx context.Context, c call[none], request refreshRequest) (sharedSecret, error) {
		if request.Env != "" && request.Env != c.env {
			return sharedSecret{}, problem.Invalid("envID", "names another environment than the URL does; correct it, or leave it out")
		}
		secret, err := s.Admin.RefreshSecret(ctx, c.Caller, c.env)
		return sharedSecret{secret}, err
	})
	route(s, operation{
		ID: "apply", Method: http.MethodPost, Path: "/api/apply", Role: settings.Admin,
		Summary: "Make environments match a configuration, all or none", Request: reflect.TypeFor[admin.File](),
	}, func(ctx context.Context, c call[applyQuery]) (admin.Applied, error) {
		return s.Admin.Apply(ctx, c.Caller, c.body, c.query.DryRun)
	})
}
