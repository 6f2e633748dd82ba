package console

import (
	"cmp"
	"net/url"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/upstream"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/warning"
)

type setupPage struct {
	Form     *form
	HooksURL string
	// Local tells that Nametag could not reach HooksURL.
	Local bool

	// Source is masked, and so tells only what is set.
	Source settings.Source
	Status admin.Status
	// Refused is set while /hooks has accepted nothing since its last refusal.
	Refused *warning.Warning
	// Arrived is the latest event from Nametag, if there is one.
	Arrived *entry

	// The rest is the outcome of what the visitor has just asked for.
	Authorization string
	Connection    *admin.Connection
	Check         *upstream.Check
	Imported      *upstream.ImportStep
}

func (c *Console) showSetup(v *visit) error {
	page := setupPage{Form: v.form()}
	if v.query("check") != "" {
		check, err := c.admin.CheckConnection(v.ctx, v.caller, v.env.ID)
		if err == nil {
			page.Check = &check
		} else if !page.Form.refuse(err) {
			return err
		}
	}
	return c.renderSetup(v, page)
}

func (c *Console) renderSetup(v *visit, page setupPage) (err error) {
	if page.Status, err = c.admin.Status(v.ctx, v.caller, v.env.ID); err != nil {
		return err
	}
	env, err := c.admin.Environment(v.ctx, v.caller, v.env.ID)
	if err != nil {
		return err
	}
	page.Source, page.Status.Refusals = env.Source, firstRows(page.Status.Refusals)
	page.HooksURL, page.Local = v.base.String()+"/hooks/"+v.env.ID, admin.IsLocal(v.base.Hostname())
	page.Form.fill(url.Values{"source.nametag_env": {env.Source.NametagEnv}, "period": {"90d"}})
	if i := slices.IndexFunc(page.Status.Warnings, func(w warning.Warning) bool { return w.Code == warning.IntakeRefused }); i >= 0 {
		page.Refused = &page.Status.Warnings[i]
	}
	latest, err := c.entries(v, admin.EventQuery{Via: event.ViaHooks, Paging: admin.Paging{Count: 1}}, nil)
	if err != nil {
		return err
	}
	if len(latest.Entries) > 0 {
		page.Arrived = &latest.Entries[0]
	}
	return c.render(v, "setup", page.Form.status(), page)
}

// editSource saves a change of the source. Edit gets it unmasked, since a rotation
// copies a credential, along with when each was last used.
func (c *Console) editSource(v *visit, edit func(*settings.Source, admin.SourceStatus) error) error {
	status, err := c.admin.Status(v.ctx, v.caller, v.env.ID)
	if err != nil {
		return err
	}
	return c.admin.EditEnvironment(v.ctx, v.caller, v.env.ID, func(env *settings.Environment) error {
		stored, err := c.store.Environment(v.ctx, v.env.ID)
		if err != nil {
			return err
		}
		env.Source = stored.Source
		return edit(&env.Source, status.Source)
	})
}

// stillInUse returns which of two credentials a rotation must go on accepting: the
// current one, unless Nametag has never sent it.
func stillInUse(current, previous string, currentUsed time.Time) string {
	if currentUsed.IsZero() {
		return cmp.Or(previous, current)
	}
	return current
}

// generateAuthorization replaces a value only if the form says so, since the page
// may have been opened before a colleague made one.
func (c *Console) generateAuthorization(v *visit) error {
	page := setupPage{Form: newForm(nil), Authorization: admin.NewAuthorization()}
	err := c.editSource(v, func(src *settings.Source, used admin.SourceStatus) error {
		if src.Authorization != "" && v.query("replace") == "" {
			return problem.Conflict("an Authorization value is already set; replace it if you have lost it")
		}
		src.Authorization, src.PreviousAuthorization = page.Authorization, stillInUse(src.Authorization, src.PreviousAuthorization, used.Authorization)
		return nil
	})
	if page.Form.refuse(err) {
		page.Authorization = ""
	} else if err != nil {
		return err
	}
	return c.renderSetup(v, page)
}

func (c *Console) saveSourceSecret(v *visit) error {
	f, outcome := v.form(), ""
	err := c.editSource(v, func(src *settings.Source, used admin.SourceStatus) error {
		switch secret := f.text("source.secret"); {
		case secret == "":
			return problem.Invalid("source.secret", "paste the Shared Secret from Nametag’s Webhooks section")
		case src.Secret == "" && src.Authorization != "" && src.SignatureMode == "":
			// The scheme is unconfirmed, and a wrong guess would refuse every recovery.
			src.Secret, src.SignatureMode = secret, settings.ObserveSignatures
		case secret != src.Secret:
			src.Secret, src.PreviousSecret = secret, stillInUse(src.Secret, src.PreviousSecret, used.Secret)
		}
		if outcome = "From now on, a request without its signature is refused."; src.SignatureMode == settings.ObserveSignatures {
			outcome = "Signatures are only observed, until you enforce them."
		}
		return nil
	})
	if f.refuse(err) {
		return c.renderSetup(v, setupPage{Form: f})
	}
	return v.conclude(err, v.env.Path("setup"), "Nametag’s Shared Secret is saved. "+outcome)
}

func (c *Console) setSignatureMode(v *visit) error {
	mode := settings.SignatureMode(v.posted("mode"))
	err := c.editSource(v, func(src *settings.Source, used admin.SourceStatus) error {
		if src.SignatureMode = mode; mode == settings.ObserveSignatures || used.Secret.After(used.SignatureFailed) {
			return nil
		}
		return v.confirm("Enforce signatures?", "Enforce them anyway",
			"The latest request did not verify with this secret, or none has come. If the secret or the scheme is wrong, every event and every recovery is refused.")
	})
	if mode == settings.ObserveSignatures {
		return v.conclude(err, v.env.Path("setup"), "Signatures are only observed. The Authorization value alone decides.")
	}
	return v.conclude(err, v.env.Path("setup"), "From now on, a request without its signature is refused.")
}

// recentUse is how long ago a credential's use still speaks against dropping it.
const recentUse = time.Hour

func (c *Console) finishRotation(v *visit) error {
	err := c.editSource(v, func(src *settings.Source, used admin.SourceStatus) error {
		var consequences []string
		for _, p := range []struct {
			name              string
			current, previous time.Time
		}{{"Authorization value", used.Authorization, used.PreviousAuthorization}, {"secret", used.Secret, used.PreviousSecret}} {
			if p.previous.After(p.current) || c.now().Sub(p.previous) < recentUse {
				consequences = append(consequences, "The previous "+p.name+" was last used on "+stamp(p.previous)+" UTC. A request that still has it will be refused.")
			}
		}
		src.PreviousAuthorization, src.PreviousSecret = "", ""
		return v.confirm("Stop accepting the previous values?", "Stop anyway", consequences...)
	})
	return v.conclude(err, v.env.Path("setup"), "Only the current values are accepted now.")
}
