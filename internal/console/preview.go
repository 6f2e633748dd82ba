package console

import (
	"cmp"
	"net/url"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/event/synth"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// actionLabels names what a profile does with a value, as the page says it.
var actionLabels = map[settings.FieldAction]string{settings.Keep: "kept", settings.Token: "tokenised", settings.Drop: "dropped"}

// actionOrder puts what changes before what stays.
var actionOrder = []settings.FieldAction{settings.Token, settings.Drop, settings.Keep}

type previewRow struct {
	privacy.Change
	Effect string
}

type previewPage struct {
	Hook webhookRow
	// Draft is what was typed into the webhook's form, and Form the pasted event.
	Draft, Form *form
	Target      string
	Samples     []option
	Sample      string
	Preview     admin.DraftPreview
	Rows        []previewRow
	// Counts holds the number of rows by their effect.
	Counts map[string]int
}

// showPreview sets an event beside what a webhook, as typed, would get of it.
// The event is a made-up one, or one that was pasted.
func (c *Console) showPreview(v *visit) error {
	if err := v.caller.NeedRole(settings.Admin); err != nil {
		return err
	}
	f := v.form()
	page := previewPage{Draft: f, Form: newForm(url.Values{"event": f.values["event"]}), Target: v.r.URL.EscapedPath(), Counts: map[string]int{}}
	page.Sample = cmp.Or(f.text("sample"), v.query("sample"))
	f.values.Del("event")
	f.values.Del("sample")
	draft := c.webhookDraft(v, f)
	hook, err := c.admin.CheckDraft(v.ctx, v.caller, v.env.ID, draft)
	if err != nil {
		return c.refuseDraft(v, f, err)
	}
	types := sampleTypes(hook)
	page.Hook, page.Samples = webhookRow{Webhook: hook, Protocol: formatLabel(resolveFormat(hook.Format, hook.URL))}, wordedOptions(types...)
	body := []byte(page.Form.text("event"))
	if page.Sample != "" || len(body) == 0 {
		page.Sample = cmp.Or(page.Sample, types[max(0, slices.IndexFunc(types, hook.Subscribes))])
		body = sample(page.Sample)
	}

	page.Preview, err = c.admin.PreviewDraft(v.ctx, v.caller, v.env.ID, draft, body)
	if page.Form.refuse(err) {
		page.Form.fault.Field = "event"
	} else if err != nil {
		return err
	}
	for _, change := range page.Preview.Changes {
		page.Rows = append(page.Rows, previewRow{change, actionLabels[change.Action]})
		page.Counts[actionLabels[change.Action]]++
	}
	slices.SortStableFunc(page.Rows, func(a, b previewRow) int {
		return slices.Index(actionOrder, a.Action) - slices.Index(actionOrder, b.Action)
	})
	return c.render(v, "preview", page.Form.status(), page)
}

func sampleTypes(hook settings.Webhook) []string {
	if hook.IsRecover() {
		return []string{event.TypeRecover}
	}
	return []string{event.TypeRequest, event.TypeShare, event.TypeAudit, event.TypeAlert, event.TypeDecision}
}

// sample returns a made-up event of a type: of the requests, a completed one.
func sample(eventType string) []byte {
	var longest []byte
	for _, attack := range synth.Attacks(1, time.Now().Add(-synth.AttackLength)) {
		for _, ev := range attack.Events {
			if event.TypeOf(ev.Body) == eventType && len(ev.Body) > len(longest) {
				longest = ev.Body
			}
		}
	}
	if longest == nil { // Nametag sends no alerts or decisions
		return deliver.Sample(eventType)
	}
	return longest
}
