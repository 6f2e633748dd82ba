package console

import (
	"net/url"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

type policyPage struct {
	Form  *form
	Draft policyDraft
	// Base describes the saved policy that the draft began as; see policyBase.
	Base    string
	Unsaved bool
	History *recovery.History
	// Denials are a few of the history's, those by enforced rules first.
	Denials []recovery.Denial
}

// Held returns on how many questions a rule held, as against failed.
func (policyPage) Held(r recovery.RuleCount) int { return r.Denied - r.Failed }

func (c *Console) showPolicy(v *visit) error {
	policy, err := c.admin.Policy(v.ctx, v.caller, v.env.ID)
	if err != nil {
		return err
	}
	if f := v.form(); f.values.Has("base") {
		return c.renderPolicy(v, policyPage{Form: f, Draft: readPolicyDraft(f), Base: f.text("base"), Unsaved: true})
	}
	return c.renderPolicy(v, policyPage{Form: newForm(nil), Draft: draftOf(policy), Base: policyBase(policy).Encode()})
}

func (c *Console) renderPolicy(v *visit, page policyPage) error {
	page.Form.values, v.shownForm = page.Draft.values(), page.Form
	return c.render(v, "policy", page.Form.status(), page)
}

// editPolicy answers every button of the editor. The draft travels in the form,
// so nothing changes until it is saved.
func (c *Console) editPolicy(v *visit) error {
	if err := v.caller.NeedRole(settings.Admin); err != nil {
		return err
	}
	f := v.form()
	page := policyPage{Form: f, Draft: readPolicyDraft(f), Base: f.text("base"), Unsaved: true}
	var err error
	switch button := f.text("do"); button {
	case "save":
		if err = c.savePolicy(v, &page); err == nil {
			return v.redirect(v.env.Path("policy"), "The policy is saved. It decides the next recovery.")
		}
	case "test":
		err = c.testPolicy(v, &page)
	default:
		page.Draft.rearrange(button)
	}
	if f.refuse(err) {
		f.fault.Field = strings.TrimPrefix(f.fault.Field, "policy.")
	} else if err != nil {
		return err
	}
	if policy, err := page.Draft.policy(); err == nil {
		page.Unsaved = partDigests(policy).Encode() != page.Base
	}
	return c.renderPolicy(v, page)
}

// savePolicy refuses, once, to replace what a colleague changed meanwhile: that
// could silently undo a denial.
func (c *Console) savePolicy(v *visit, page *policyPage) error {
	mine, err := page.Draft.policy()
	if err != nil {
		return err
	}
	base, _ := url.ParseQuery(page.Base)
	return c.editEnvironment(v, "Save this policy?", "Save the policy", func(env *settings.Environment) error {
		merged, conflicts := mergePolicy(base, mine, env.Policy)
		if len(conflicts) > 0 {
			page.Draft, page.Base = draftOf(merged), policyBase(env.Policy).Encode()
			return problem.Conflict("nothing was saved, because %s changed while you edited; look at the policy in another tab, "+
				"then save again to replace that with yours", strings.Join(conflicts, " and "))
		}
		env.Policy = merged
		return nil
	})
}

func (c *Console) testPolicy(v *visit, page *policyPage) error {
	policy, err := page.Draft.policy()
	if err != nil {
		return err
	}
	report, err := c.admin.TestPolicy(v.ctx, v.caller, v.env.ID, recovery.Trial{Policy: &policy})
	if err != nil {
		return err
	}
	var enforced, shadowed []recovery.Denial
	for _, denial := range report.History.Denials {
		if denial.Allowed {
			shadowed = append(shadowed, denial)
		} else {
			enforced = append(enforced, denial)
		}
	}
	page.History, page.Denials = report.History, firstRows(append(enforced, shadowed...))
	return nil
}
