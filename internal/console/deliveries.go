package console

import (
	"net/http"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

const (
	retryPolls        = 20
	retryPollInterval = 100 * time.Millisecond
)

// deliveryList is what the template "deliveries" takes.
type deliveryList struct {
	Env envRef
	deliver.Page
	// Narrow abridges the ids, for a table that shares its row.
	Narrow bool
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
	page := deliveriesPage{Form: newForm(v.r.URL.Query()), Filtered: q.Webhook+q.State+q.Event != "", Webhook: q.Webhook}
	for _, hook := range hooks {
		page.Webhooks = append(page.Webhooks, optionsOf(hook.ID)...)
	}
	if page.Deliveries, err = c.deliveryList(v, q); err != nil && !page.Form.refuse(err) {
		return err
	}
	page.Pager = v.pager(page.Deliveries.Cursor)
	return c.render(v, "deliveries", page.Form.status(), page)
}

type deliveryPage struct {
	deliver.Delivery
	// Test marks a sample that was sent just now, and is in no log.
	Test bool
	// Full tells that nothing is withheld from the reader.
	Full bool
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

// retryDelivery waits a moment for the new attempt, so that the page shows it.
func (c *Console) retryDelivery(v *visit) error {
	id, asked := v.r.PathValue("id"), time.Now()
	if err := c.admin.Retry(v.ctx, v.caller, v.env.ID, id); err != nil {
		return err
	}
	for range retryPolls {
		time.Sleep(retryPollInterval)
		delivery, err := c.admin.Delivery(v.ctx, v.caller, v.env.ID, id, settings.Minimal)
		if err != nil || slices.ContainsFunc(delivery.Attempts, func(a deliver.Attempt) bool { return a.StartTime.After(asked) }) {
			return v.conclude(err, v.env.Path("deliveries", id), "The event was sent again.")
		}
	}
	return v.redirect(v.env.Path("deliveries", id), "The event is queued to be sent again. Reload this page to see the attempt.")
}
