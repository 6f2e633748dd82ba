package console

import (
	"bytes"
	"net/http"

	"github.com/go-json-experiment/json"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/jsondoc"
	"github.com/lanyard-gateway/lanyard/internal/privacy/erasure"
	"github.com/lanyard-gateway/lanyard/internal/privacy/export"
)

type erasuresPage struct {
	Form *form
	Keys []option
	// By and Query are the search, which each action repeats.
	By, Query string
	// DryRun is nil until there is a search, and if the erasure would be refused.
	DryRun *erasure.Receipt
	Recent []erasure.Receipt
}

// showErasures answers a search with a dry run.
func (c *Console) showErasures(v *visit) error {
	return c.renderErasures(v, newForm(v.r.URL.Query()))
}

func (c *Console) renderErasures(v *visit, f *form) (err error) {
	page := erasuresPage{Form: f, Keys: contactKeys, By: f.text("by"), Query: f.text("q")}
	if page.Query == "" {
		page.Recent, err = c.admin.RecentReceipts(v.ctx, v.caller, v.env.ID)
	} else if !f.Refused() {
		var receipt erasure.Receipt
		if receipt, err = c.admin.Erase(v.ctx, v.caller, v.env.ID, admin.ErasureRequest{Target: f.target(), DryRun: true}); err == nil {
			page.DryRun = &receipt
		}
	}
	if err != nil && !f.refuse(err) {
		return err
	}
	return c.render(v, "erasures", f.status(), page)
}

func (c *Console) erasePerson(v *visit) error {
	f := v.form()
	receipt, err := c.admin.Erase(v.ctx, v.caller, v.env.ID, admin.ErasureRequest{Target: f.target()})
	if f.refuse(err) {
		return c.renderErasures(v, f)
	}
	return v.conclude(err, v.env.Path("erasures", receipt.ID), "")
}

func (c *Console) showReceipt(v *visit) error {
	receipt, err := c.admin.Receipt(v.ctx, v.caller, v.env.ID, v.r.PathValue("id"))
	if err != nil {
		return err
	}
	return c.render(v, "erasure", http.StatusOK, receipt)
}

// exportPerson is a GET, since the answer to a form is stored for a time, and
// would outlast an erasure.
func (c *Console) exportPerson(v *visit) error {
	f := newForm(v.r.URL.Query())
	made, err := c.admin.Export(v.ctx, v.caller, v.env.ID, f.target())
	if f.refuse(err) {
		return c.renderErasures(v, f)
	}
	if err != nil {
		return err
	}
	var file bytes.Buffer
	name, contentType := "export.html", "text/html; charset=utf-8"
	if f.text("as") == "json" {
		name, contentType = "export.json", "application/json"
		err = json.MarshalWrite(&file, made, jsondoc.Lenient)
	} else {
		err = export.WritePage(&file, made)
	}
	if err != nil {
		return err
	}
	v.w.Header().Set("Content-Type", contentType)
	v.w.Header().Set("Content-Disposition", `attachment; filename="`+name+`"`)
	v.w.Write(file.Bytes())
	return nil
}
