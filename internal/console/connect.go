package console

import (
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/intake/upstream"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

func (c *Console) connectNametag(v *visit) error {
	f := v.form()
	req := admin.ConnectRequest{
		APIKey: f.text("source.api_key"), APIURL: f.text("source.api_url"), NametagEnv: f.text("source.nametag_env"), URL: f.text("url"),
		EnableRecovery: f.on("enable_recovery"), Rotate: f.on("rotate"), DryRun: f.on("dry_run"),
	}
	if req.EnableRecovery && !req.DryRun {
		err := v.confirm("Send recoveries through Lanyard?", "Switch it on", "From then on, no recovery succeeds while Lanyard is down or refuses Nametag’s requests.")
		if err != nil {
			return err
		}
	}
	done, err := c.admin.Connect(v.ctx, v.caller, v.env.ID, req)
	switch {
	case f.refuse(err):
		return c.renderSetup(v, setupPage{Form: f})
	case err != nil:
		return err
	case !req.DryRun:
		f = newForm(nil)
	}
	return c.renderSetup(v, setupPage{Form: f, Connection: &done})
}

// importTime is how long one request imports before it offers to go on.
const importTime = 15 * time.Second

func (c *Console) importFromNametag(v *visit) error {
	f := v.form()
	period, err := settings.ParseDuration(f.text("period"))
	if err != nil {
		err = problem.Invalid("period", "must be a duration, such as 90d")
	}
	total, began := upstream.ImportStep{Cursor: v.posted("cursor")}, time.Now()
	for more := true; more && err == nil; more = total.Cursor != "" && time.Since(began) < importTime {
		var step upstream.ImportStep
		if step, err = c.admin.ImportFromNametag(v.ctx, v.caller, v.env.ID, admin.NametagImport{Start: began.Add(-period.Std()), Cursor: total.Cursor}); err == nil {
			total.Add(step.Counts)
			total.Unfit, total.Cursor = total.Unfit+step.Unfit, step.Cursor
		}
	}
	page := setupPage{Form: f}
	if err != nil && !f.refuse(err) {
		return err
	}
	if err == nil || total.Cursor != "" {
		page.Imported = &total
	}
	return c.renderSetup(v, page)
}
