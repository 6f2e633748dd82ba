package console

import (
	"cmp"
	"net/http"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/person"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

type decisionsPage struct {
	Form *form
	// Keys is empty for a visitor who may not search.
	Keys           []option
	Rows           []decisionRow
	Filtered, Live bool
	Pager          pager
}

type decisionRow struct {
	ID, Action, Subject, Outcome, Note string
	At                                 time.Time
	Shadow                             []recovery.ShadowResult
	// Review is set for a responder.
	Review *recovery.Review
}

func (c *Console) showDecisions(v *visit) error {
	f := searchForm(v.r.URL.Query())
	outcome, who := f.text("outcome"), f.target()
	page := decisionsPage{Form: f, Filtered: outcome != "" || !who.IsZero()}
	list := c.listOutcomes
	if v.caller.Role.AtLeast(settings.Responder) {
		list, page.Keys = c.listReviews, contactKeys
	}
	rows, cursor, err := list(v, outcome, who)
	if err != nil && !f.refuse(err) {
		return err
	}
	page.Rows, page.Pager = rows, v.pager(cursor)
	page.Live = page.Pager.Newest == "" && !isPersonal(who)
	return c.render(v, "decisions", f.status(), page)
}

// isPersonal reports whether a search for the target is audited, and so must not
// be repeated by a page that refreshes itself.
func isPersonal(who person.Target) bool { return who.Account+who.Email+who.Phone != "" }

func (c *Console) listReviews(v *visit, outcome string, who person.Target) (rows []decisionRow, cursor string, err error) {
	found, err := c.admin.Decisions(v.ctx, v.caller, v.env.ID, admin.DecisionQuery{
		Allowed: map[string]string{"allowed": "true", "denied": "false"}[outcome], Paging: v.paging(),
		Subject: who.Subject, Request: who.Request, Account: who.Account, Email: who.Email, Phone: who.Phone,
	})
	for _, r := range found.Decisions {
		row := decisionRow{r.ID, r.Action, r.Subject, "denied", cmp.Or(sentence(r.Failure), decider(r.DecidedBy)), r.ReceivedAt, r.Shadow, &r}
		if r.Allowed {
			row.Outcome = "allowed"
		}
		rows = append(rows, row)
	}
	return rows, found.Cursor, err
}

// listOutcomes is listReviews for a user, who has only the events.
func (c *Console) listOutcomes(v *visit, outcome string, who person.Target) (rows []decisionRow, cursor string, err error) {
	q := ownEvents(event.TypeDecision, v.paging())
	q.Subject, q.PersonOf, q.Account, q.Email, q.Phone = who.Subject, who.Request, who.Account, who.Email, who.Phone
	var keep func(entry) bool
	if outcome != "" {
		keep = func(e entry) bool { return e.Outcome() == outcome }
	}
	found, err := c.entries(v, q, keep)
	for _, e := range found.Entries {
		row := decisionRow{ID: e.ID, Action: e.Fields.Recovery.Action, Subject: e.Fields.Subject, Outcome: e.Outcome(), Note: e.Note, At: e.ReceivedAt}
		if e.Decision != nil {
			row.Shadow = e.Decision.Shadow
		}
		rows = append(rows, row)
	}
	return rows, found.Cursor, err
}

// reviewBox is the part of a decision's page that explains and approves it.
type reviewBox struct {
	recovery.Review
	Form *form
	// Alerts holds the rules' alerts by id, as far as they are stored.
	Alerts map[string]*entry
}

// Waiting reports whether there are approvals to withdraw.
func (b *reviewBox) Waiting() bool {
	return slices.ContainsFunc(b.Approvals, func(a recovery.Approval) bool { return a.State == recovery.Pending })
}

func (c *Console) reviewBox(v *visit, f *form, id string, cited []entry) (*reviewBox, error) {
	review, err := c.admin.Decision(v.ctx, v.caller, v.env.ID, id)
	box := &reviewBox{Review: review, Form: f, Alerts: map[string]*entry{}}
	for _, e := range cited {
		box.Alerts[e.ID] = &e
	}
	return box, err
}

func (c *Console) approve(v *visit) error {
	id, f := v.r.PathValue("id"), v.form()
	denial, err := c.admin.Decision(v.ctx, v.caller, v.env.ID, id)
	if err != nil {
		return err
	}
	if !denial.KnownHolder && denial.Obstacle == "" && f.text("reason") != "" {
		if err := v.confirm("Approve someone who is no known holder?", "Approve anyway",
			"Lanyard has not seen this subject hold the account before. If the denial is an impostor’s, approving it hands them the account.",
			"Look under Decisions for another denial on this account, by a known holder: that may be your caller’s."); err != nil {
			return err
		}
	}
	approved, err := c.admin.Approve(v.ctx, v.caller, v.env.ID, id, f.text("reason"))
	if f.refuse(err) {
		return c.renderEvent(v, f)
	}
	switch page := v.env.Path("decisions", id); {
	case err != nil:
		return err
	case approved.Decision.NewFraud:
		return v.warn(page, "Your approval is void: a fraud was reported after this denial.")
	case approved.Decision.Missing > 0:
		return v.redirect(page, "Your approval is recorded. Somebody else must approve too.")
	default:
		return v.redirect(page, "Approved. Ask the person to try again within the hour.")
	}
}

func (c *Console) withdrawApprovals(v *visit) error {
	id := v.r.PathValue("id")
	err := c.admin.WithdrawApprovals(v.ctx, v.caller, v.env.ID, id)
	return v.conclude(err, v.env.Path("decisions", id), "No approval waits for the next attempt any more.")
}

// showNote is where the trail leads for a reason or a note.
func (c *Console) showNote(v *visit) error {
	reason, err := c.admin.Reason(v.ctx, v.caller, v.env.ID, v.r.PathValue("id"))
	if err != nil {
		return err
	}
	return c.render(v, "note", http.StatusOK, reason)
}
