package console

import (
	"cmp"
	"slices"
	"strings"

	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

type environmentsPage struct {
	Environments []admin.Environment
	Form         *form
	MayCreate    bool
}

func (c *Console) showEnvironments(v *visit) error { return c.renderEnvironments(v, v.form()) }

func (c *Console) renderEnvironments(v *visit, f *form) error {
	envs, err := c.admin.Environments(v.ctx, v.caller)
	if err != nil {
		return err
	}
	mayCreate := v.caller.Role.AtLeast(settings.Admin) && v.caller.ReachesAll()
	return c.render(v, "environments", f.status(), environmentsPage{Environments: envs, Form: f, MayCreate: mayCreate})
}

func (c *Console) createEnvironment(v *visit) error {
	if err := v.caller.NeedRole(settings.Admin); err != nil {
		return err
	}
	f := v.form()
	body, err := json.Marshal(struct {
		ID   string `json:"id,omitzero"`
		Name string `json:"name"`
	}{f.text("id"), f.text("name")})
	if err != nil {
		return err
	}
	var id string
	if name := cmp.Or(f.text("name"), f.text("id")); name == "" {
		err = problem.Invalid("name", "give the environment a name, such as Staging")
	} else if err = v.checkEnvironmentName("", name); err == nil {
		id, err = c.admin.CreateEnvironment(v.ctx, v.caller, body)
	}
	if f.refuse(err) {
		return c.renderEnvironments(v, f)
	}
	return v.conclude(err, envRef{ID: id}.Path("setup"), "The environment is created.")
}

// checkEnvironmentName refuses a new name that the switcher could not tell from
// another environment's. The API takes any, as Nametag's does.
func (v *visit) checkEnvironmentName(id, name string) error {
	taken := slices.ContainsFunc(v.envs, func(env envRef) bool { return env.ID != id && strings.EqualFold(env.Name, name) })
	if taken && !slices.Contains(v.envs, envRef{id, name}) {
		return problem.Under("name", problem.Conflict("another environment has this name; choose one that tells them apart"))
	}
	return nil
}
