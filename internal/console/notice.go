package console

import (
	"net/http"
	"net/url"
	"strings"
	"time"
)

const noticeCookie = "lanyard_notice"

// notice reports, at the top of the next page, what came of an action.
type notice struct {
	Text    string
	Warning bool
}

// redirect leads on to a page, which shows the text, if any, as a success.
func (v *visit) redirect(to, text string) error {
	if text != "" {
		v.setCookie(noticeCookie, "good."+url.QueryEscape(text), time.Minute)
	}
	// Not http.Redirect: it cleans paths, and so would undo localPath's check.
	v.w.Header().Set("Location", to)
	v.w.WriteHeader(http.StatusSeeOther)
	return nil
}

// warn is redirect for an outcome that is not what the visitor hoped for.
func (v *visit) warn(to, text string) error {
	v.setCookie(noticeCookie, "warn."+url.QueryEscape(text), time.Minute)
	return v.redirect(to, "")
}

// conclude ends an action: it returns the action's error, or else redirects.
func (v *visit) conclude(err error, to, text string) error {
	if err != nil {
		return err
	}
	return v.redirect(to, text)
}

// takeNotice returns the notice that waits for this page.
func (v *visit) takeNotice() notice {
	if v.draft.Has("base") {
		return notice{"Nothing was saved. What you had entered is still in the form.", true}
	} else if v.draft != nil {
		return notice{"Nothing was changed.", true}
	}
	tone, escaped, _ := strings.Cut(v.cookie(noticeCookie), ".")
	text, _ := url.QueryUnescape(escaped)
	if text == "" || v.refreshing() {
		return notice{}
	}
	v.dropCookie(noticeCookie)
	return notice{text, tone == "warn"}
}
