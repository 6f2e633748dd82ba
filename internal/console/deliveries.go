package console

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/truncate"
)

const (
	// maxNotice keeps an error short enough for the notice's cookie.
	maxNotice         = 500
	retryPolls        = 20
	retryPollInterval = 100 * time.Millisecond
)

// deliveryList is what the template "deliveries" takes.
type deliveryList struct {
	Env envRef
	history.Page
	// Narrow leaves out the ids, for a table that shares its row.
	Narrow bool
}

// Remark returns what stands in place of a delivery's status, if that would mislead.
func (deliveryList) Remark(d history.Delivery) string {
	switch {
	case len(d.Attempts) == 0 && d.State == history.StateFailed:
		return "Never tried"
	case len(d.Attempts) == 0:
		return "Not tried yet"
	case d.State == history.StatePending && lastAttempt(d).Error == "":
		return "Queued again"
	case d.Status != 0:
		return ""
	case d.State == history.StateDelivered:
		return "Sent"
	}
	return "No reply"
}

func lastAttempt(d history.Delivery) history.Attempt {
	if len(d.Attempts) == 0 {
		return history.Attempt{}
	}
	return d.Attempts[len(d.Attempts)-1]
}

// deliveryList never asks for personal data: lists refresh themselves, and each
// reading would be audited.
func (c *Console) deliveryList(v *visit, q admin.DeliveryQuery) (deliveryList, error) {
	q.Privacy = settings.Minimal
	page, err := c.admin.Deliveries(v.ctx, v.caller, v.env.ID, q)
	return deliveryList{Env: v.env, Page: page}, err
}

type deliveriesPage struct {
	Form     *form
	Webhooks []option
	Filtered bool
	// Webhook is the one that the list is narrowed to, if any.
	Webhook    string
	Deliveries deliveryList
	Pager      pager
}

func (c *Console) showDeliveries(v *visit) error {
	hooks, err := c.webhookRows(v)
	if err != nil {
		return err
	}
	q := admin.DeliveryQuery{Webhook: v.query("webhook"), State: v.query("state"), Event: v.query("event"), Paging: v.paging()}
	// A delivery's id is its event's, a dash and a number.
	id := q.Event
	q.Event, _, _ = strings.Cut(id, "-")
	page := deliveriesPage{Form: newForm(v.r.URL.Query()), Filtered: q.Webhook+q.State+q.Event != "", Webhook: q.Webhook}
	for _, hook := range hooks {
		page.Webhooks = append(page.Webhooks, optionsOf(hook.ID)...)
	}
	if page.Deliveries, err = c.deliveryList(v, q); err != nil && !page.Form.refuse(err) {
		return err
	}
	if id != q.Event {
		page.Deliveries.Deliveries = slices.DeleteFunc(page.Deliveries.Deliveries, func(d history.Delivery) bool { return d.ID != id })
	}
	page.Pager = v.pager(page.Deliveries.Cursor)
	return c.render(v, "deliveries", page.Form.status(), page)
}

type deliveryPage struct {
	history.Delivery
	// Test is set for a sample that was sent just now, and is in no log. It holds
	// the webhook's form, which was posted to Target.
	Test   *form
	Target string
	// Full tells that nothing is withheld from the reader.
	Full bool
}

// MostSent returns the most revealing profile that any attempt left under.
func (p deliveryPage) MostSent() settings.Profile {
	most := p.Privacy
	for _, attempt := range p.Attempts {
		if attempt.Privacy != "" && attempt.Privacy.Exceeds(most) {
			most = attempt.Privacy
		}
	}
	return most
}

// showDelivery shows an admin all that was sent and answered, since debugging a
// delivery is what the page is for. Admin audits that where it is personal.
func (c *Console) showDelivery(v *visit) error {
	profile := settings.Pseudonymous
	if v.caller.Role.AtLeast(settings.Admin) {
		profile = settings.Full
	}
	delivery, err := c.admin.Delivery(v.ctx, v.caller, v.env.ID, v.r.PathValue("id"), profile)
	if err != nil {
		return err
	}
	return c.render(v, "delivery", http.StatusOK, deliveryPage{Delivery: delivery, Full: profile == settings.Full})
}

// retryDelivery waits a moment for the new attempt, to say how it went.
func (c *Console) retryDelivery(v *visit) error {
	id := v.r.PathValue("id")
	to := v.env.Path("deliveries", id)
	before, err := c.admin.Delivery(v.ctx, v.caller, v.env.ID, id, settings.Minimal)
	if err == nil {
		err = c.admin.Retry(v.ctx, v.caller, v.env.ID, id)
	}
	if err != nil {
		return err
	}
	hook, err := c.webhookRow(v, before.WebhookID)
	for i := 0; err == nil && hook.Enabled && !hook.Paused && i < retryPolls; i++ {
		time.Sleep(retryPollInterval)
		var now history.Delivery
		now, err = c.admin.Delivery(v.ctx, v.caller, v.env.ID, id, settings.Minimal)
		switch attempt := lastAttempt(now); {
		case err != nil, attempt.StartTime.Equal(lastAttempt(before).StartTime):
		case attempt.Error != "":
			return v.warn(to, "The event was tried again, and that failed. "+sentence(truncate.Bytes(attempt.Error, maxNotice)))
		default:
			return v.redirect(to, "The event was sent again, and the webhook took it.")
		}
	}
	if err != nil {
		return err
	}
	return v.warn(to, "The event is queued, and not sent again yet. "+cmp.Or(hook.whyIdle(), "Reload this page to see the attempt."))
}
