package console

import (
	"net/http"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// unconfirmedError stops an action until the visitor has seen its consequences.
// A handler returns it like any other error, and the router shows the question.
type unconfirmedError struct {
	Title, Action string
	Consequences  []string
}

func (e *unconfirmedError) Error() string { return "not confirmed: " + e.Title }

func (v *visit) confirmed() bool { return v.posted("confirmed") != "" }

// confirm returns nil if an action has no consequences, or the visitor has
// agreed to them. The title asks, and action labels the button that goes on.
func (v *visit) confirm(title, action string, consequences ...string) error {
	if len(consequences) == 0 || v.confirmed() {
		return nil
	}
	return &unconfirmedError{title, action, consequences}
}

// confirmEdit is confirm for an edit of the environment's settings. It calls
// edit on a copy, and so also returns the refusal that saving would.
func (c *Console) confirmEdit(v *visit, title, action string, edit func(*settings.Environment) error) error {
	if v.confirmed() {
		return nil
	}
	consequences, err := c.admin.Consequences(v.ctx, v.caller, v.env.ID, edit)
	if err != nil {
		return err
	}
	return v.confirm(title, action, consequences...)
}

// editEnvironment saves an edit, but asks first if it deletes data or weakens recovery.
func (c *Console) editEnvironment(v *visit, title, action string, edit func(*settings.Environment) error) error {
	if err := c.confirmEdit(v, title, action, edit); err != nil {
		return err
	}
	return c.admin.EditEnvironment(v.ctx, v.caller, v.env.ID, edit)
}

type confirmPage struct {
	Question *unconfirmedError
	Target   string
	Form     *form
}

// ask shows the consequences, above a form that posts the same values again.
func (c *Console) ask(v *visit, question *unconfirmedError) error {
	return c.render(v, "confirm", http.StatusOK, confirmPage{question, v.r.URL.RequestURI(), v.form()})
}
