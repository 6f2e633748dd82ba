package console

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// shortList is the length of a list that only hints at a longer one.
const shortList = 8

// webhookRow is a webhook as pages show it.
type webhookRow struct {
	settings.Webhook
	Health deliver.Health
	// Protocol is the format with "auto" resolved, in words.
	Protocol string
}

func (c *Console) webhookRows(v *visit) ([]webhookRow, error) {
	env, err := c.admin.Environment(v.ctx, v.caller, v.env.ID)
	rows := make([]webhookRow, len(env.Webhooks))
	for i, hook := range env.Webhooks {
		rows[i] = webhookRow{Webhook: hook.Webhook, Health: deliver.Health{State: deliver.Healthy}, Protocol: formatLabel(resolveFormat(hook.Format, hook.URL))}
		if hook.Health != nil {
			rows[i].Health = *hook.Health
		}
	}
	return rows, err
}

// webhookFromPath returns the webhook that the address names.
func (c *Console) webhookFromPath(v *visit) (webhookRow, error) {
	return c.webhookRow(v, v.r.PathValue("id"))
}

func (c *Console) webhookRow(v *visit, id string) (webhookRow, error) {
	rows, err := c.webhookRows(v)
	if err != nil {
		return webhookRow{}, err
	}
	i := slices.IndexFunc(rows, func(row webhookRow) bool { return row.ID == id })
	if i < 0 {
		return webhookRow{}, errNoWebhook
	}
	return rows[i], nil
}

type webhooksPage struct {
	Webhooks   []webhookRow
	Deliveries deliveryList
	Secret     string
}

func (c *Console) showWebhooks(v *visit) error { return c.renderWebhooks(v, "") }

func (c *Console) renderWebhooks(v *visit, secret string) error {
	hooks, err := c.webhookRows(v)
	if err != nil {
		return err
	}
	deliveries, err := c.deliveryList(v, admin.DeliveryQuery{Paging: admin.Paging{Count: shortList}})
	if err != nil {
		return err
	}
	return c.render(v, "webhooks", http.StatusOK, webhooksPage{Webhooks: hooks, Deliveries: deliveries, Secret: secret})
}

func (c *Console) revealSecret(v *visit) error {
	secret, err := c.admin.Secret(v.ctx, v.caller, v.env.ID)
	if err != nil {
		return err
	}
	return c.renderWebhooks(v, secret)
}

func (c *Console) refreshSecret(v *visit) error {
	if _, err := c.admin.RefreshSecret(v.ctx, v.caller, v.env.ID); err != nil {
		return err
	}
	return v.redirect(v.env.Path("webhooks"), "The Shared Secret is refreshed. The old one signs alongside it for 24 hours: give your receivers the new one by then.")
}

type webhookPage struct {
	Hook       webhookRow
	Panel      webhookPanel
	Form       *form
	Deliveries deliveryList
}

func (c *Console) showWebhook(v *visit) error { return c.renderWebhook(v, v.form()) }

// renderWebhook shows a webhook's settings, and over them whatever f holds.
func (c *Console) renderWebhook(v *visit, f *form) error {
	hook, err := c.webhookFromPath(v)
	if err != nil {
		return err
	}
	deliveries, err := c.deliveryList(v, admin.DeliveryQuery{Webhook: hook.ID, Paging: admin.Paging{Count: shortList}})
	if err != nil {
		return err
	}
	// An empty period would replay everything at one click.
	f.fill(url.Values{"start": {c.now().UTC().Add(-time.Hour).Format(inputTime)}})
	return c.render(v, "webhook", f.status(), webhookPage{Hook: hook, Panel: c.newWebhookPanel(v, f, hook.Webhook), Form: f, Deliveries: deliveries})
}

func (c *Console) showNewWebhook(v *visit) error {
	if err := v.caller.NeedRole(settings.Admin); err != nil {
		return err
	}
	return c.renderNewWebhook(v, v.form())
}

// blankWebhook is what the form for a new one starts with.
func blankWebhook() settings.Webhook {
	return settings.Webhook{Privacy: settings.Pseudonymous, Format: settings.FormatAuto, Schema: settings.SchemaNametag}
}

func (c *Console) renderNewWebhook(v *visit, f *form) error {
	return c.render(v, "webhook_new", f.status(), c.newWebhookPanel(v, f, blankWebhook()))
}

func (c *Console) addWebhook(v *visit) error {
	f, hook := v.form(), blankWebhook()
	err := f.save(c.bindWebhook(v, &hook))
	hook.ID = f.text("id")
	if err == nil {
		hook.ID, err = c.admin.AddWebhook(v.ctx, v.caller, v.env.ID, hook)
	}
	switch {
	case f.refuse(err):
		return c.renderNewWebhook(v, f)
	case err != nil:
		return err
	case hook.Enabled:
		return v.redirect(v.env.Path("webhooks"), fmt.Sprintf("The webhook %s is added. It gets the events that arrive from now on.", hook.ID))
	}
	return v.redirect(v.env.Path("webhooks"), fmt.Sprintf("The webhook %s is added, and is off. Enable it when you are ready to send events.", hook.ID))
}

var errNoWebhook = problem.NotFound("this webhook does not exist; it may have been removed")

// editWebhook saves an edit of the webhook that the address names, but asks
// first if it weakens recovery.
func (c *Console) editWebhook(v *visit, title, action string, edit func(*settings.Webhook) error) error {
	id := v.r.PathValue("id")
	err := c.confirmEdit(v, title, action, func(env *settings.Environment) error {
		if hook := env.Webhook(id); hook != nil {
			return edit(hook)
		}
		return errNoWebhook
	})
	if err != nil {
		return err
	}
	return c.admin.EditWebhook(v.ctx, v.caller, v.env.ID, id, edit)
}

func (c *Console) saveWebhook(v *visit) error {
	f, id := v.form(), v.r.PathValue("id")
	err := c.editWebhook(v, "Save "+id+"?", "Save the webhook", func(hook *settings.Webhook) error { return f.save(c.bindWebhook(v, hook)) })
	if f.refuseItem(err) {
		return c.renderWebhook(v, f)
	}
	return v.conclude(err, v.env.Path("webhooks", id), "The webhook is saved.")
}

func (c *Console) switchWebhook(v *visit) error {
	id, on := v.r.PathValue("id"), v.posted("enabled") != ""
	err := c.editWebhook(v, "Disable "+id+"?", "Disable the webhook", func(hook *settings.Webhook) error {
		hook.Enabled = on
		return nil
	})
	if f := newForm(nil); f.refuseItem(err) {
		return c.renderWebhook(v, f)
	}
	if on {
		return v.conclude(err, v.env.Path("webhooks"), fmt.Sprintf("The webhook %s is enabled. It gets the events that arrive from now on.", id))
	}
	return v.conclude(err, v.env.Path("webhooks"), fmt.Sprintf("The webhook %s is off. Events that arrive now will not be sent; to keep them waiting, pause it instead.", id))
}

func (c *Console) pauseWebhook(v *visit) error {
	id, paused := v.r.PathValue("id"), v.posted("paused") != ""
	err := c.admin.EditWebhook(v.ctx, v.caller, v.env.ID, id, func(hook *settings.Webhook) error {
		hook.Paused = paused
		return nil
	})
	outcome := "The webhook %s is resumed, and gets the events that waited."
	if paused {
		outcome = "The webhook %s is paused. Events wait until you resume it."
	}
	return v.conclude(err, v.env.Path("webhooks"), fmt.Sprintf(outcome, id))
}

func (c *Console) removeWebhook(v *visit) error {
	id := v.r.PathValue("id")
	err := c.confirmEdit(v, "Remove "+id+"?", "Remove the webhook", func(env *settings.Environment) error {
		env.Webhooks = slices.DeleteFunc(env.Webhooks, func(hook settings.Webhook) bool { return hook.ID == id })
		return nil
	})
	if err == nil {
		err = c.admin.RemoveWebhook(v.ctx, v.caller, v.env.ID, id)
	}
	return v.conclude(err, v.env.Path("webhooks"), fmt.Sprintf("The webhook %s is removed.", id))
}
