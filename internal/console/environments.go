package console

import (
	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

type environmentsPage struct {
	Environments []admin.Environment
	Form         *form
	MayCreate    bool
}

func (c *Console) showEnvironments(v *visit) error { return c.renderEnvironments(v, newForm(nil)) }

func (c *Console) renderEnvironments(v *visit, f *form) error {
	envs, err := c.admin.Environments(v.ctx, v.caller)
	if err != nil {
		return err
	}
	mayCreate := v.caller.Role.AtLeast(settings.Admin) && v.caller.ReachesAll()
	return c.render(v, "environments", f.status(), environmentsPage{Environments: envs, Form: f, MayCreate: mayCreate})
}

func (c *Console) createEnvironment(v *visit) error {
	f := newForm(v.r.PostForm)
	body, err := json.Marshal(struct {
		ID   string `json:"id,omitzero"`
		Name string `json:"name"`
	}{f.text("id"), f.text("name")})
	if err != nil {
		return err
	}
	id, err := c.admin.CreateEnvironment(v.ctx, v.caller, body)
	if f.refuse(err) {
		return c.renderEnvironments(v, f)
	}
	return v.conclude(err, envRef{ID: id}.Path("setup"), "The environment is created.")
}
