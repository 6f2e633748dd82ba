package console

import (
	"fmt"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/problem"
)

type holdRow struct {
	admin.Hold
	By, Value string
}

type holdsPage struct {
	Form  *form
	Keys  []option
	Holds []holdRow
}

func (c *Console) showHolds(v *visit) error {
	f := v.form()
	f.fill(v.r.URL.Query()) // A person's page leads here with their name.
	return c.renderHolds(v, f)
}

func (c *Console) renderHolds(v *visit, f *form) error {
	holds, err := c.admin.Holds(v.ctx, v.caller, v.env.ID)
	if err != nil {
		return err
	}
	page := holdsPage{Form: f, Keys: contactKeys}
	for _, h := range slices.Backward(holds) {
		by, value := h.Kind()
		page.Holds = append(page.Holds, holdRow{h, by, value})
	}
	return c.render(v, "holds", f.status(), page)
}

func (c *Console) placeHold(v *visit) error {
	f := v.form()
	var placed admin.NewHold
	err := problem.Invalid("q", "name the person whose events to keep")
	if f.text("q") != "" {
		placed, err = c.admin.PlaceHold(v.ctx, v.caller, v.env.ID, admin.HoldRequest{Target: f.target(), Reason: f.text("reason")})
	}
	switch {
	case f.refuse(err):
		return c.renderHolds(v, f)
	case err == nil && placed.Events == 0:
		return v.warn(v.env.Path("holds"), "The hold is placed, but nobody matches it yet. Check the name, and the environment.")
	default:
		return v.conclude(err, v.env.Path("holds"), fmt.Sprintf("The hold is placed. It keeps %s, and those to come.", count(placed.Events, "event", "events")))
	}
}

func (c *Console) endHold(v *visit) error {
	err := c.admin.EndHold(v.ctx, v.caller, v.env.ID, v.r.PathValue("id"))
	return v.conclude(err, v.env.Path("holds"), "The hold has ended. What it put off now happens.")
}
