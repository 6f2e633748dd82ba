package console

import (
	"net/url"
	"strings"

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
	Form              *form
	Profiles, EraseOn []option
	MayOrgAudit       bool
	Unknown           []drift.Path
}

func (c *Console) showSettings(v *visit) error { return c.renderSettings(v, newForm(nil)) }

func (c *Console) renderSettings(v *visit, f *form) error {
	unknown, err := c.admin.UnknownPaths(v.ctx, v.caller, v.env.ID)
	if err != nil {
		return err
	}
	env, err := c.admin.Environment(v.ctx, v.caller, v.env.ID)
	if err != nil {
		return err
	}
	f.fill(settingsValues(&env.Environment))
	return c.render(v, "settings", f.status(), settingsPage{
		Form: f, Profiles: privacyOptions, EraseOn: eraseOptions, Unknown: unknown,
		MayOrgAudit: v.caller.Role.AtLeast(settings.Owner) && v.caller.ReachesAll(),
	})
}

func settingsValues(env *settings.Environment) url.Values {
	return url.Values{
		"name":                    {env.Name},
		"org_audit":               {onText(env.OrgAudit)},
		"recover_deadline":        {durationText(env.RecoverDeadline)},
		"retention.personal":      {durationText(env.Retention.Personal)},
		"retention.events":        {durationText(env.Retention.Events)},
		"erase_on":                env.EraseOn,
		"storage_privacy":         {string(env.StoragePrivacy)},
		"storage_regions":         {strings.Join(env.StorageRegions, ", ")},
		"default_region":          {env.DefaultRegion},
		"source.secret":           {env.Source.Secret},
		"source.signature_header": {env.Source.SignatureHeader},
		"source.authorization":    {env.Source.Authorization},
		"source.api_url":          {env.Source.APIURL},
		"source.api_key":          {env.Source.APIKey},
		"source.poll_audit":       {durationText(env.Source.PollAudit)},
	}
}

func readSettings(f *form, env *settings.Environment) error {
	in := f.reader()
	if in.values.Has("org_audit") {
		env.OrgAudit = in.on("org_audit")
	}
	env.Name, env.RecoverDeadline = in.text("name"), in.duration("recover_deadline")
	env.Retention = settings.Retention{Personal: in.duration("retention.personal"), Events: in.duration("retention.events")}
	env.EraseOn, env.StoragePrivacy = in.ticked("erase_on"), settings.Profile(in.text("storage_privacy"))
	env.StorageRegions, env.DefaultRegion = in.list("storage_regions"), in.text("default_region")
	env.Source = settings.Source{
		Secret: in.text("source.secret"), SignatureHeader: in.text("source.signature_header"), Authorization: in.text("source.authorization"),
		APIURL: in.text("source.api_url"), APIKey: in.text("source.api_key"), PollAudit: in.duration("source.poll_audit"),
	}
	return in.err
}

func (c *Console) saveSettings(v *visit) error {
	f := newForm(v.r.PostForm)
	err := c.admin.EditEnvironment(v.ctx, v.caller, v.env.ID, func(env *settings.Environment) error { return readSettings(f, env) })
	if f.refuse(err) {
		return c.renderSettings(v, f)
	}
	return v.conclude(err, v.env.Path("settings"), "The settings are saved.")
}

func (c *Console) deleteEnvironment(v *visit) error {
	f := newForm(v.r.PostForm)
	err := problem.Invalid("confirm", "type %s to confirm; nothing was deleted", v.env.ID)
	if f.text("confirm") == v.env.ID {
		err = c.admin.DeleteEnvironment(v.ctx, v.caller, v.env.ID)
	}
	if f.refuse(err) {
		return c.renderSettings(v, f)
	}
	return v.conclude(err, "/envs", "The environment "+v.env.Name+" is deleted.")
}
