package console

import (
	"cmp"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/privacy/drift"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

var eraseOptions = []option{
	{"person_deleted", "They delete their Nametag account", "person_deleted"},
	{event.TypeReject, "They revoke what they shared", "reject"},
}

type settingsPage struct {
	Form                              *form
	Profiles, EraseOn, SignatureModes []option
	MayOrgAudit                       bool
	Unknown                           []drift.Path
}

func (c *Console) showSettings(v *visit) error { return c.renderSettings(v, v.form()) }

func (c *Console) renderSettings(v *visit, f *form) error {
	unknown, err := c.admin.UnknownPaths(v.ctx, v.caller, v.env.ID)
	if err != nil {
		return err
	}
	env, err := c.admin.Environment(v.ctx, v.caller, v.env.ID)
	if err != nil {
		return err
	}
	modes := []option{{Value: "", Label: "Enforce"}, {Value: string(settings.ObserveSignatures), Label: "Only observe"}}
	if env.Source.SignatureMode == settings.EnforceSignatures {
		modes[0].Value = string(settings.EnforceSignatures)
	}
	f.show(c.bindSettings(v, &env.Environment))
	return c.render(v, "settings", f.status(), settingsPage{
		Form: f, Profiles: privacyOptions, EraseOn: eraseOptions, SignatureModes: modes, Unknown: unknown,
		MayOrgAudit: v.caller.Role.AtLeast(settings.Owner) && v.caller.ReachesAll(),
	})
}

func settingsBindings(env *settings.Environment) bindings {
	return bindings{
		"name":                          bindText(&env.Name),
		"org_audit":                     bindSwitch(&env.OrgAudit),
		"recover_deadline":              bindDuration(&env.RecoverDeadline),
		"retention.personal":            bindDuration(&env.Retention.Personal),
		"retention.events":              bindDuration(&env.Retention.Events),
		"erase_on":                      bindTicks(&env.EraseOn),
		"storage_privacy":               bindText(&env.StoragePrivacy),
		"storage_regions":               bindList(&env.StorageRegions),
		"default_region":                bindText(&env.DefaultRegion),
		"source.secret":                 bindSecret(&env.Source.Secret),
		"source.signature_header":       bindText(&env.Source.SignatureHeader),
		"source.authorization":          bindSecret(&env.Source.Authorization),
		"source.api_url":                bindURL(&env.Source.APIURL),
		"source.api_key":                bindSecret(&env.Source.APIKey),
		"source.previous_secret":        bindSecret(&env.Source.PreviousSecret),
		"source.previous_authorization": bindSecret(&env.Source.PreviousAuthorization),
		"source.signature_mode":         bindText(&env.Source.SignatureMode),
		"source.nametag_env":            bindText(&env.Source.NametagEnv),
		"source.poll_requests":          bindDuration(&env.Source.PollRequests),
		"source.poll_audit":             bindDuration(&env.Source.PollAudit),
	}
}

func (c *Console) bindSettings(v *visit, env *settings.Environment) bindings {
	return c.watchSecrets(settingsBindings(env), settingsBindings(c.unmasked(v)))
}

func (c *Console) saveSettings(v *visit) error {
	f := v.form()
	err := c.editEnvironment(v, "Save these settings?", "Save them", func(env *settings.Environment) error {
		if err := f.save(c.bindSettings(v, env)); err != nil {
			return err
		}
		return v.checkEnvironmentName(env.ID, env.Name)
	})
	if f.refuse(err) {
		return c.renderSettings(v, f)
	}
	return v.conclude(err, v.env.Path("settings"), "The settings are saved.")
}

func (c *Console) deleteEnvironment(v *visit) error {
	f := v.form()
	consequences, err := c.admin.DeletionConsequences(v.ctx, v.caller, v.env.ID)
	if f.text("confirm") != v.env.ID {
		err = cmp.Or(err, problem.Invalid("confirm", "type %s to confirm; nothing was deleted", v.env.ID))
	}
	if err = cmp.Or(err, v.confirm("Delete "+v.env.Name+"?", "Delete for good", consequences...)); err == nil {
		err = c.admin.DeleteEnvironment(v.ctx, v.caller, v.env.ID)
	}
	if f.refuse(err) {
		return c.renderSettings(v, f)
	}
	return v.conclude(err, "/envs", "The environment "+v.env.Name+" is deleted.")
}
