package console

import (
	"net/url"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

var roleOptions = []option{
	{string(settings.Limited), "Limited", "Publishes events and asks for recovery decisions."},
	{string(settings.User), "User", "Also reads, but no personal data."},
	{string(settings.Admin), "Admin", "Also configures, erases and reads personal data."},
	{string(settings.Owner), "Owner", "Also manages keys."},
}

type keyRow struct {
	admin.Key
	State string
	// Own marks the key that the visitor signed in with.
	Own bool
}

type keysPage struct {
	Keys        []keyRow
	Form        *form
	Roles, Envs []option
	// Made is the text of the key that was just created.
	Made string
}

func (c *Console) showKeys(v *visit) error { return c.renderKeys(v, newForm(nil), "") }

func (c *Console) renderKeys(v *visit, f *form, made string) error {
	keys, err := c.admin.Keys(v.ctx, v.caller)
	if err != nil {
		return err
	}
	f.fill(url.Values{"role": {string(settings.User)}, "envs": {v.env.ID}})
	page := keysPage{Form: f, Roles: roleOptions, Made: made}
	for _, key := range slices.Backward(keys) {
		page.Keys = append(page.Keys, keyRow{Key: key, State: keyState(key, c.now()), Own: key.ID == v.caller.KeyID})
	}
	for _, env := range v.envs {
		page.Envs = append(page.Envs, option{Value: env.ID, Label: env.Name})
	}
	if v.caller.ReachesAll() {
		page.Envs = append(page.Envs, option{Value: settings.AllEnvironments, Label: "All, also future ones"})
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

// createKey answers with a page rather than a redirect: the key's text is
// stored nowhere, so no later request could show it.
func (c *Console) createKey(v *visit) error {
	f := newForm(v.r.PostForm)
	in := f.reader()
	chosen := admin.KeySettings{
		Name: in.text("name"), Enabled: true, Role: settings.Role(in.text("role")),
		Envs: in.ticked("envs"), ExpiresAt: in.time("expires_at"),
	}
	if len(chosen.Envs) == 0 {
		in.fail("envs", "tick the environments that the key reaches")
	}
	var made admin.NewKey
	err := in.err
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

// keyNames returns the names of keys by their ids, if the visitor may list keys.
func (c *Console) keyNames(v *visit) (map[string]string, error) {
	names := map[string]string{}
	if !v.caller.Role.AtLeast(settings.Owner) {
		return names, nil
	}
	keys, err := c.admin.Keys(v.ctx, v.caller)
	for _, key := range keys {
		names[key.ID] = key.Name
	}
	return names, err
}
