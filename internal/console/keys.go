package console

import (
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

var roleOptions = []option{
	{string(settings.Limited), "Limited", "Publishes events and asks for recovery decisions."},
	{string(settings.User), "User", "Also reads, but no personal data."},
	{string(settings.Responder), "Responder", "Also finds callers, approves and blocks recoveries, and handles alerts."},
	{string(settings.Admin), "Admin", "Also configures, erases and reads personal data."},
	{string(settings.Owner), "Owner", "Also manages keys."},
}

type keyRow struct {
	admin.Key
	State string
	// Own marks the key that the visitor signed in with.
	Own bool
}

// keyPanel is the form that creates or edits a key.
type keyPanel struct {
	Form        *form
	Roles, Envs []option
}

// newKeyPanel also offers the key's own role, which may be one that new keys do not get.
func (v *visit) newKeyPanel(f *form, role settings.Role) keyPanel {
	panel := keyPanel{Form: f, Roles: roleOptions, Envs: v.envOptions()}
	if role != "" && !slices.ContainsFunc(roleOptions, func(o option) bool { return o.Value == string(role) }) {
		panel.Roles = slices.Concat(wordedOptions(role), roleOptions)
	}
	if v.caller.ReachesAll() {
		panel.Envs = append(panel.Envs, option{Value: settings.AllEnvironments, Label: "All, also future ones"})
	}
	return panel
}

func (v *visit) blankKey() admin.KeySettings {
	key := admin.KeySettings{Enabled: true, Role: settings.User}
	if v.env.ID != "" {
		key.Envs = []string{v.env.ID}
	}
	return key
}

func keyBindings(key *admin.KeySettings) bindings {
	return bindings{
		"name":       bindText(&key.Name),
		"role":       bindText(&key.Role),
		"envs":       bindTicks(&key.Envs),
		"lists":      bindList(&key.Lists),
		"expires_at": bindTime(&key.ExpiresAt),
	}
}

// readKey writes the form into a key's settings.
func readKey(f *form, key *admin.KeySettings) error {
	switch err := f.save(keyBindings(key)); {
	case err != nil:
		return err
	case key.Name == "":
		return problem.Invalid("name", "say what the key is for; the audit trail names it so")
	case len(key.Envs) == 0:
		return problem.Invalid("envs", "tick the environments that the key reaches")
	}
	return nil
}

type keysPage struct {
	keyPanel
	Keys []keyRow
	// Made is the text of the key that was just created.
	Made string
}

func (c *Console) showKeys(v *visit) error { return c.renderKeys(v, v.form(), "") }

func (c *Console) renderKeys(v *visit, f *form, made string) error {
	keys, err := c.admin.Keys(v.ctx, v.caller)
	if err != nil {
		return err
	}
	f.show(keyBindings(new(v.blankKey())))
	page := keysPage{keyPanel: v.newKeyPanel(f, ""), Made: made}
	for _, key := range slices.Backward(keys) {
		page.Keys = append(page.Keys, keyRow{Key: key, State: keyState(key, c.now()), Own: key.ID == v.caller.KeyID})
	}
	return c.render(v, "keys", f.status(), page)
}

func keyState(key admin.Key, now time.Time) string {
	switch {
	case !key.Enabled:
		return "disabled"
	case !key.ExpiresAt.IsZero() && !now.Before(key.ExpiresAt):
		return "expired"
	default:
		return "enabled"
	}
}

// createKey answers with a page, since no later request could show the key's text.
func (c *Console) createKey(v *visit) error {
	f, chosen := v.form(), admin.KeySettings{Enabled: true}
	var made admin.NewKey
	err := readKey(f, &chosen)
	if err == nil {
		made, err = c.admin.CreateKey(v.ctx, v.caller, chosen)
	}
	if err == nil {
		return c.renderKeys(v, newForm(nil), made.Key)
	}
	if f.refuse(err) {
		return c.renderKeys(v, f, "")
	}
	return err
}

type keyPage struct {
	keyPanel
	Key admin.Key
}

func (c *Console) showKey(v *visit) error { return c.renderKey(v, v.form()) }

func (c *Console) renderKey(v *visit, f *form) error {
	key, err := c.admin.Key(v.ctx, v.caller, v.r.PathValue("id"))
	if err != nil {
		return err
	}
	f.show(keyBindings(&key.KeySettings))
	return c.render(v, "key", f.status(), keyPage{v.newKeyPanel(f, key.Role), key})
}

func (c *Console) saveKey(v *visit) error {
	f := v.form()
	err := c.admin.EditKey(v.ctx, v.caller, v.r.PathValue("id"), func(key *admin.KeySettings) error { return readKey(f, key) })
	if f.refuse(err) {
		return c.renderKey(v, f)
	}
	return v.conclude(err, "/keys", "The key is saved.")
}

func (c *Console) switchKey(v *visit) error {
	on := v.posted("enabled") != ""
	err := c.admin.EditKey(v.ctx, v.caller, v.r.PathValue("id"), func(key *admin.KeySettings) error {
		key.Enabled = on
		return nil
	})
	if on {
		return c.concludeKey(v, err, "The key is enabled.")
	}
	return c.concludeKey(v, err, "The key is disabled, and its sessions have ended.")
}

func (c *Console) deleteKey(v *visit) error {
	return c.concludeKey(v, c.admin.DeleteKey(v.ctx, v.caller, v.r.PathValue("id")), "The key is deleted.")
}

func (c *Console) concludeKey(v *visit, err error, notice string) error {
	if f := newForm(nil); f.refuse(err) {
		f.fault.Field = "" // it is about a listed key, not the one being made
		return c.renderKeys(v, f, "")
	}
	return v.conclude(err, "/keys", notice)
}
