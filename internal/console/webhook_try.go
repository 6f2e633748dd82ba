package console

import (
	"net/http"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// webhookDraft is the webhook that the address names, or a new one, with what
// was typed into its form.
func (c *Console) webhookDraft(v *visit, f *form) admin.WebhookDraft {
	id := v.r.PathValue("id")
	return admin.WebhookDraft{ID: id, Edit: func(hook *settings.Webhook) error {
		if id == "" {
			*hook = blankWebhook()
			hook.ID = f.text("id")
		}
		return f.save(c.bindWebhook(v, hook))
	}}
}

// refuseDraft shows the webhook's form again if err is a refusal.
func (c *Console) refuseDraft(v *visit, f *form, err error) error {
	switch {
	case !f.refuse(err):
		return err
	case v.r.PathValue("id") == "":
		return c.renderNewWebhook(v, f)
	}
	return c.renderWebhook(v, f)
}

func (c *Console) testWebhook(v *visit) error {
	if err := v.caller.NeedRole(settings.Admin); err != nil {
		return err
	}
	f := v.form()
	delivery, err := c.admin.TestDraft(v.ctx, v.caller, v.env.ID, c.webhookDraft(v, f))
	if err != nil {
		return c.refuseDraft(v, f, err)
	}
	return c.render(v, "delivery", http.StatusOK, deliveryPage{Delivery: delivery, Test: f, Target: v.r.URL.EscapedPath(), Full: true})
}

func (c *Console) replayWebhook(v *visit) error {
	f, id := v.form(), v.r.PathValue("id")
	events, err := c.replay(v, f, id)
	if f.refuse(err) {
		return c.renderWebhook(v, f)
	} else if err != nil {
		return err
	}
	hook, err := c.webhookFromPath(v)
	to, queued := v.env.Search("deliveries", "webhook", id), count(events, "event is", "events are")+" queued for "+id+"."
	if hook.Filter != "" {
		queued += " Its filter may pass fewer."
	}
	if why := hook.whyIdle(); err == nil && why != "" {
		return v.warn(to, queued+" "+why)
	}
	return v.conclude(err, to, queued)
}

// replay returns the number of events that it queued.
func (c *Console) replay(v *visit, f *form, id string) (int64, error) {
	in := f.reader()
	start, end := in.period()
	if in.err != nil {
		return 0, in.err
	}
	period := admin.Period{Start: start, End: end}
	events, err := c.admin.Replayable(v.ctx, v.caller, v.env.ID, id, period)
	if err != nil {
		return 0, err
	} else if events == 0 {
		return 0, problem.Invalid("start", "this period holds no event of the webhook’s types, so nothing was replayed; choose a longer one")
	}
	return events, c.admin.Replay(v.ctx, v.caller, v.env.ID, id, period)
}

// whyIdle says why nothing is being sent to the webhook, if that is so.
func (hook webhookRow) whyIdle() string {
	switch {
	case !hook.Enabled:
		return "The webhook is off, so nothing is sent until you enable it."
	case hook.Paused:
		return "The webhook is paused, so nothing is sent until you resume it."
	case tone(hook.Health.State) == "bad":
		return "The webhook is " + hook.Health.State + ", and its page says why."
	}
	return ""
}
