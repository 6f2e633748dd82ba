package console

import (
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

type blocksPage struct {
	Form   *form
	Keys   []option
	Blocks []blockRow
	Full   bool
	// Toggle is the page's address with the other privacy profile.
	Toggle string
}

type blockRow struct {
	recovery.Block
	Key, Value string
}

// showBlocks takes a target in its address, as a person's page links to it.
func (c *Console) showBlocks(v *visit) error {
	f := v.form()
	f.fill(searchForm(v.r.URL.Query()).values)
	return c.renderBlocks(v, f)
}

func (c *Console) renderBlocks(v *visit, f *form) error {
	page := blocksPage{Form: f, Keys: contactKeys, Full: v.privacy() == settings.Full, Toggle: v.privacyToggle()}
	blocks, err := c.admin.Blocks(v.ctx, v.caller, v.env.ID, v.privacy())
	if err != nil {
		return err
	}
	for _, b := range slices.Backward(blocks) {
		key, value := b.Kind()
		page.Blocks = append(page.Blocks, blockRow{b, key, value})
	}
	return c.render(v, "blocks", f.status(), page)
}

func (c *Console) block(v *visit) error {
	f := v.form()
	in := f.reader()
	request := recovery.BlockRequest{Target: f.target(), For: in.duration("for"), Reason: f.text("reason")}
	err := in.err
	if request.IsZero() {
		err = problem.Invalid("q", "say whom to block")
	}
	if err == nil {
		_, err = c.admin.Block(v.ctx, v.caller, v.env.ID, request)
	}
	if f.refuse(err) {
		if f.fault.Field == f.text("by") {
			f.fault.Field = "q"
		}
		return c.renderBlocks(v, f)
	}
	return v.conclude(err, v.env.Path("blocks"), "The person is blocked.")
}

func (c *Console) unblock(v *visit) error {
	return v.conclude(c.admin.Unblock(v.ctx, v.caller, v.env.ID, v.r.PathValue("id")), v.env.Path("blocks"), "The block is removed.")
}
