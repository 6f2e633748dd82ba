package console

import (
	"bytes"
	"cmp"
	"context"
	"net/http"
	"time"
)

// actionTimeout bounds an action, which does not end with its request: the
// second click of a double click cancels the first one's.
const actionTimeout = 10 * time.Minute

// submission is a form that was posted, and the redirect that answered it. It
// has no Location until its action has ended.
type submission struct {
	Location string   `json:"location,omitzero"`
	Cookies  []string `json:"cookies,omitempty"`
}

// result is a page or a download that an action wrote in place of a redirect.
type result struct {
	Status      int    `json:"status"`
	Type        string `json:"type"`
	Disposition string `json:"disposition,omitzero"`
	Body        []byte `json:"body"`
	// Token is the form token within Body.
	Token string `json:"token,omitzero"`
}

var (
	submissions = stash[submission]{"console_submission", sessionLifetime}
	results     = stash[result]{"console_result", 15 * time.Minute}
)

// submit runs a form's action once, however often and to whichever nodes the
// form is posted, and answers each time with the same redirect. If the action
// writes a page, that is stored and the redirect leads to it.
//
// A repeat has the same token, address and values. The same form with other
// values is a new action.
func (c *Console) submit(v *visit, action handler) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(v.ctx), actionTimeout)
	defer cancel()
	session := v.cookie(sessionCookie)
	id := digest(session, string(v.caller.Role), v.r.URL.RequestURI(), v.r.PostForm.Encode())
	lock, err := c.store.Lock(ctx, c.store.Keys().Term("console submission", id))
	if err != nil {
		return err
	}
	defer lock.Release()

	first, repeated, err := submissions.get(ctx, c.store, id, session)
	switch {
	case err != nil:
		return err
	case !repeated:
		if first, err = c.act(ctx, v, id, action); err != nil {
			return err
		}
	case first.Location == "":
		return v.warn(v.page(), "This form was sent before, and Lanyard stopped while it worked on it. Check whether the change was made before you make it again.")
	}
	for _, cookie := range first.Cookies {
		v.w.Header().Add("Set-Cookie", cookie)
	}
	return v.redirect(first.Location, "")
}

// act runs an action for the first time, and stores its answer.
func (c *Console) act(ctx context.Context, v *visit, id string, action handler) (submission, error) {
	session := v.cookie(sessionCookie)
	if err := submissions.put(ctx, c.store, id, session, submission{}); err != nil {
		return submission{}, err
	}
	reply := &recorder{header: http.Header{}}
	acting := *v
	acting.w, acting.ctx = reply, ctx
	if err := action(&acting); err != nil {
		c.fail(&acting, err)
	}

	ctx = context.WithoutCancel(ctx) // even an action that ran out of time has an answer
	done := submission{Location: reply.header.Get("Location"), Cookies: reply.header.Values("Set-Cookie")}
	if done.Location == "" {
		done.Location = withParameter(v.page(), "result", id)
		page := result{
			Status: cmp.Or(reply.status, http.StatusOK), Body: reply.body.Bytes(), Token: v.token,
			Type: reply.header.Get("Content-Type"), Disposition: reply.header.Get("Content-Disposition"),
		}
		if err := results.put(ctx, c.store, id, v.resultSecret(), page); err != nil {
			return submission{}, err
		}
	}
	if err := submissions.put(ctx, c.store, id, session, done); err != nil {
		// The action has run, so its answer counts for more than this error.
		c.log.Error("cannot store the answer to a form", "route", v.r.Pattern, "error", err)
	}
	return done, nil
}

// showResult sends the stored page that the address asks for.
func (c *Console) showResult(v *visit) error {
	page, found, err := results.get(v.ctx, c.store, v.query("result"), v.resultSecret())
	if err != nil {
		return err
	}
	if !found {
		return v.warn(v.page(), "The answer to that form is no longer kept, and nothing was done again. This is the page as it stands now.")
	}
	if page.Token != "" {
		// Whoever returns to this page and sends its form again means it.
		page.Body = bytes.ReplaceAll(page.Body, []byte(page.Token), []byte(v.token))
	}
	v.w.Header().Set("Content-Type", page.Type)
	if page.Disposition != "" {
		v.w.Header().Set("Content-Disposition", page.Disposition)
	}
	v.w.WriteHeader(page.Status)
	v.w.Write(page.Body)
	return nil
}

// resultSecret holds the role, so that whoever loses it loses its pages too.
func (v *visit) resultSecret() string { return v.cookie(sessionCookie) + " " + string(v.caller.Role) }

// recorder is a response that is kept and not sent.
type recorder struct {
	header http.Header
	status int
	body   bytes.Buffer
}

func (r *recorder) Header() http.Header         { return r.header }
func (r *recorder) WriteHeader(status int)      { r.status = status }
func (r *recorder) Write(p []byte) (int, error) { return r.body.Write(p) }
