package console

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// view is what every template is given: the frame, and the page's own data.
type view struct {
	Page any

	Name         string
	CSRF, Once   string
	Role         settings.Role
	Admin, Owner bool
	Env          envRef
	Envs         []envRef
	Nav          []navGroup
	Notice       notice
	Warnings     []shownWarning
	// Self is the page's address, from which its live regions are refreshed.
	Self string
}

// May reports whether the visitor has at least a role.
func (frame view) May(role settings.Role) bool { return frame.Role.AtLeast(role) }

// render sends a whole page or, if its template fails, nothing.
func (c *Console) render(v *visit, name string, status int, page any) error {
	var html bytes.Buffer
	err := pages[name]().Execute(&html, view{
		Page: page, Name: v.name, CSRF: v.csrf, Once: v.token, Role: v.caller.Role,
		Admin: v.caller.Role.AtLeast(settings.Admin), Owner: v.caller.Role.AtLeast(settings.Owner),
		Env: v.env, Envs: v.envs, Nav: v.navigation(), Notice: v.takeNotice(), Self: v.page(), Warnings: c.warnings(v, name),
	})
	if err != nil {
		return fmt.Errorf("render %s: %w", name, err)
	}
	v.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	v.w.WriteHeader(status)
	v.w.Write(html.Bytes())
	return nil
}

type errorPage struct {
	Title, Message string
	// Form is what was posted to Target, so that the visitor can return to it.
	Form   *form
	Target string
}

// fail shows a refusal as it is. Any other error is logged, and not shown.
func (c *Console) fail(v *visit, err error) {
	if question, ok := errors.AsType[*unconfirmedError](err); ok {
		if err = c.ask(v, question); err == nil {
			return
		}
	}
	refusal, ok := admin.Refusal(err)
	if !ok {
		if errors.Is(v.ctx.Err(), context.Canceled) {
			return // the browser has left
		}
		c.log.Error("console request failed", "route", v.r.Pattern, "error", err)
		refusal = &problem.Error{Status: http.StatusInternalServerError, Message: "something went wrong, and Lanyard's log says what; try again"}
	}
	page := errorPage{Title: sentenceCase(http.StatusText(refusal.Status)), Message: refusal.Error()}
	if v.posting() && sameToken(v.csrf, v.posted("csrf")) && c.formAuthor(v) != "" {
		page.Form, page.Target = v.form(), v.r.URL.RequestURI()
	}
	if err := c.render(v, "error", refusal.Status, page); err != nil {
		http.Error(v.w, refusal.Error(), refusal.Status)
	}
}

// emptyState fills a list that has nothing in it, and names the next step.
type emptyState struct{ Icon, Title, Text, Action, Link string }

func newEmptyState(icon, title, text string) emptyState {
	return emptyState{Icon: icon, Title: title, Text: text}
}

func withAction(allowed bool, action, link string, e emptyState) emptyState {
	if allowed {
		e.Action, e.Link = action, link
	}
	return e
}

// confirmation is the dialog before an action whose effect is always the same.
// One that has numbers to show asks through [visit.confirm].
type confirmation struct {
	ID, Target, Title, Text, Action string
	// Values are posted with it.
	Values map[string]string
}

func newConfirmation(frame view, id, target, action, title, text string) confirmation {
	return confirmation{ID: id, Target: target, Title: title, Text: text, Action: action, Values: map[string]string{"csrf": frame.CSRF, "once": frame.Once, "page": frame.Self}}
}

func carry(name, value string, c confirmation) confirmation {
	c.Values[name] = value
	return c
}
