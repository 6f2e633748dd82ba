package console

import (
	"cmp"
	"net/url"
	"slices"
	"time"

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
	Hook    webhookRow
	Form    *form
	Samples []tab
	Preview deliver.Preview
	Rows    []previewRow
	// Counts holds the number of rows by their effect.
	Counts map[string]int
}

// showPreview sets an event beside what a webhook would get of it. The event is
// a made-up one, or one that was pasted.
func (c *Console) showPreview(v *visit) error {
	if err := v.caller.NeedRole(settings.Admin); err != nil {
		return err
	}
	hook, err := c.webhookFromPath(v)
	if err != nil {
		return err
	}
	page := previewPage{Hook: hook, Form: v.form(), Counts: map[string]int{}}
	body := []byte(page.Form.text("event"))
	kinds := []string{event.TypeRequest, event.TypeShare, event.TypeAudit}
	if hook.IsRecover() {
		kinds = []string{event.TypeRecover}
	}
	chosen := ""
	if !page.Form.values.Has("event") {
		chosen = cmp.Or(v.query("sample"), kinds[0])
		body = sample(chosen)
	}
	page.Samples = v.tabs("sample", chosen, wordedOptions(kinds...))

	var changes []privacy.Change
	if page.Preview, err = c.admin.Preview(v.ctx, v.caller, v.env.ID, hook.ID, body); err == nil {
		changes, err = c.admin.Explain(v.ctx, v.caller, v.env.ID, hook.ID, body)
	}
	if page.Form.refuse(err) {
		page.Form.fill(url.Values{"event": {string(body)}})
		page.Form.fault.Field = "event"
	} else if err != nil {
		return err
	}
	for _, change := range changes {
		page.Rows = append(page.Rows, previewRow{change, actionLabels[change.Action]})
		page.Counts[actionLabels[change.Action]]++
	}
	slices.SortStableFunc(page.Rows, func(a, b previewRow) int {
		return slices.Index(actionOrder, a.Action) - slices.Index(actionOrder, b.Action)
	})
	return c.render(v, "preview", page.Form.status(), page)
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
	return longest
}
