package console

import (
	"crypto/rand"
	"net/netip"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

type setupPage struct {
	Form     *form
	HooksURL string
	// Local tells that Nametag could not reach HooksURL.
	Local bool

	HasAuthorization, HasSecret bool
	// Authorization is the value that was just generated.
	Authorization string

	// Arrived is the latest event from Nametag, if there is one.
	Arrived  *entry
	Refusals []intake.Refusal
}

func (c *Console) showSetup(v *visit) error { return c.renderSetup(v, v.form(), "") }

func (c *Console) renderSetup(v *visit, f *form, authorization string) error {
	if err := v.caller.NeedRole(settings.Admin); err != nil {
		return err
	}
	env, err := c.admin.Environment(v.ctx, v.caller, v.env.ID)
	if err != nil {
		return err
	}
	addr, _ := netip.ParseAddr(v.base.Hostname())
	page := setupPage{
		Form: f, HooksURL: v.base.String() + "/hooks/" + v.env.ID, Authorization: authorization,
		Local:            v.base.Hostname() == "localhost" || addr.IsValid() && (!addr.IsGlobalUnicast() || addr.IsPrivate()),
		HasAuthorization: env.Source.Authorization != "", HasSecret: env.Source.Secret != "",
	}
	if page.Refusals, err = c.admin.Refusals(v.ctx, v.caller, v.env.ID); err != nil {
		return err
	}
	page.Refusals = firstRows(page.Refusals)
	latest, err := c.entries(v, admin.EventQuery{Via: event.ViaHooks, Paging: admin.Paging{Count: 1}}, nil)
	if err != nil {
		return err
	}
	if len(latest.Entries) > 0 {
		page.Arrived = &latest.Entries[0]
	}
	return c.render(v, "setup", f.status(), page)
}

// generateAuthorization replaces a value only if the form says so, or a page
// opened before a colleague made one would lock Nametag out.
func (c *Console) generateAuthorization(v *visit) error {
	value, f := "Bearer "+strings.ToLower(rand.Text()), newForm(nil)
	err := c.admin.EditEnvironment(v.ctx, v.caller, v.env.ID, func(env *settings.Environment) error {
		if env.Source.Authorization != "" && v.query("replace") == "" {
			return problem.Conflict("an Authorization value is already set; replace it if you have lost it")
		}
		env.Source.Authorization = value
		return nil
	})
	if f.refuse(err) {
		value = ""
	} else if err != nil {
		return err
	}
	return c.renderSetup(v, f, value)
}

func (c *Console) saveSourceSecret(v *visit) error {
	f := v.form()
	err := c.admin.EditEnvironment(v.ctx, v.caller, v.env.ID, func(env *settings.Environment) error {
		if env.Source.Secret = f.text("source.secret"); env.Source.Secret == "" {
			return problem.Invalid("source.secret", "paste the Shared Secret from Nametag’s Webhooks section")
		}
		return nil
	})
	if f.refuse(err) {
		return c.renderSetup(v, f, "")
	}
	return v.conclude(err, v.env.Path("setup"), "Nametag’s Shared Secret is saved. From now on, a request without its signature is refused.")
}
