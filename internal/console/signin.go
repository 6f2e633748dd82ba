package console

import (
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"golang.org/x/oauth2"

	"github.com/lanyard-gateway/lanyard/internal/problem"
)

const (
	flowCookie   = "lanyard_oidc"
	flowLifetime = 10 * time.Minute
)

var errUnknownKey = problem.Unauthorized("this key is unknown, disabled or expired; check it, or ask an owner for a new one")

// signInRefusals travel by name in the address of the sign-in page, since an
// anonymous visitor may store nothing.
var signInRefusals = map[string]error{"ended": errSignedOut, "key": errUnknownKey, "role": errPublisher, "limit": errThrottled}

type signInPage struct {
	Form *form
	Next string
	SSO  bool
	// Once is the form's one-time token.
	Once string
}

func (c *Console) showSignIn(v *visit) error {
	if c.resumeSession(v) == nil {
		return v.redirect(v.next(), "")
	}
	return c.renderSignIn(v, signInRefusals[v.query("refused")])
}

// renderSignIn shows the sign-in page with a refusal, if any. It never echoes a key.
func (c *Console) renderSignIn(v *visit, err error) error {
	f := newForm(url.Values{"key": nil})
	switch {
	case err != nil && !f.refuse(err):
		return err
	case errors.Is(err, errThrottled):
		v.w.Header().Set("Retry-After", strconv.Itoa(int(failureInterval.Seconds())))
	case errors.Is(err, errUnknownKey), errors.Is(err, errPublisher):
		f.fault.Field = "key"
	}
	return c.render(v, "signin", f.status(), signInPage{Form: f, Next: v.next(), SSO: c.sso.enabled(), Once: rand.Text()})
}

// signIn starts a session for whoever identify finds, and leads on to next.
func (c *Console) signIn(v *visit, method, next string, identify func() (session, error)) error {
	err := c.throttle.try(v.address(), c.now(), func() error {
		s, err := identify()
		if err != nil {
			return err
		}
		return c.startSession(v, s, v.newSessionToken(), method)
	})
	if err != nil {
		return c.refuseSignIn(v, err)
	}
	return v.redirect(next, "")
}

// newSessionToken is the same for two posts of one sign-in form with one key,
// so that a double click starts one session.
func (v *visit) newSessionToken() string {
	if once := v.posted("once"); len(once) >= len(rand.Text()) {
		return digest("session", once, v.posted("key"))
	}
	return rand.Text()
}

func (c *Console) refuseSignIn(v *visit, err error) error {
	for name, refusal := range signInRefusals {
		if v.posting() && errors.Is(err, refusal) {
			return v.redirect(signInPath(v.next(), name), "")
		}
	}
	return c.renderSignIn(v, err)
}

// signInPath returns the address of the sign-in page that leads on to next.
func signInPath(next, refusal string) string {
	if next == "/" {
		next = ""
	}
	return withParameter(withParameter("/signin", "next", next), "refused", refusal)
}

func (c *Console) signInByKey(v *visit) error {
	return c.signIn(v, "key", v.next(), func() (session, error) {
		caller, err := c.admin.Authenticate(v.ctx, v.posted("key"))
		if _, refused := problem.From(err); refused {
			err = errUnknownKey
		}
		return session{KeyID: caller.KeyID}, err
	})
}

func (c *Console) signInByLink(v *visit) error {
	if v.r.Method == http.MethodHead {
		return nil // a link checker must not use the link up
	}
	return c.signIn(v, "link", "/", func() (session, error) {
		keyID, err := c.redeemLink(v.ctx, v.query("token"))
		return session{KeyID: keyID}, err
	})
}

// beginSSO keeps the flow in a cookie, so that any node can finish it and an
// anonymous visitor can write nothing to the store.
func (c *Console) beginSSO(v *visit) error {
	f := flow{state: rand.Text(), nonce: rand.Text(), verifier: oauth2.GenerateVerifier(), callback: v.callbackURL()}
	login, err := c.sso.loginURL(v.ctx, f)
	if err != nil {
		return c.refuseSignIn(v, c.providerFailed(err))
	}
	kept := url.Values{"state": {f.state}, "nonce": {f.nonce}, "verifier": {f.verifier}, "next": {v.next()}}
	v.setCookie(flowCookie, kept.Encode(), flowLifetime)
	return v.redirect(login, "")
}

func (c *Console) finishSSO(v *visit) error {
	kept, _ := url.ParseQuery(v.cookie(flowCookie))
	v.dropCookie(flowCookie)
	f := flow{state: kept.Get("state"), nonce: kept.Get("nonce"), verifier: kept.Get("verifier"), callback: v.callbackURL()}
	return c.signIn(v, "oidc", localPath(kept.Get("next")), func() (session, error) {
		if !sameToken(f.state, v.query("state")) {
			return session{}, problem.Unauthorized("this sign-in was begun in another browser, or took too long; start again")
		}
		if v.query("error") != "" {
			return session{}, problem.Unauthorized("the identity provider did not sign you in; try again, or ask whether you are assigned to Lanyard")
		}
		s, err := c.sso.identify(v.ctx, f, v.query("code"))
		if _, refused := problem.From(err); refused {
			c.log.Warn("single sign-on was refused", "reason", err)
		} else if err != nil {
			err = c.providerFailed(err)
		}
		return s, err
	})
}

func (c *Console) providerFailed(err error) error {
	c.log.Warn("single sign-on failed", "error", err)
	return problem.New(http.StatusBadGateway, "single sign-on failed, and Lanyard's log says why; try again, or sign in with an API key")
}

// signOut needs no one-time token: a repeat finds no session, and says the same.
func (c *Console) signOut(v *visit) error {
	err := c.resumeSession(v)
	switch {
	case errors.Is(err, errSignedOut):
		err = nil
	case err == nil && !sameToken(v.csrf, v.posted("csrf")):
		err = errCrossSite
	case err == nil:
		v.dropCookie(draftCookie)
		err = c.endSession(v)
	}
	return v.conclude(err, "/signin", "You are signed out.")
}

func (v *visit) callbackURL() string { return v.base.String() + "/signin/oidc/callback" }

// next returns the page that the visitor wanted before signing in.
func (v *visit) next() string { return localPath(v.r.FormValue("next")) }

// localPath returns path if it stays on this site, else the home page. Browsers
// read a backslash as a slash, and skip tabs and line breaks, which Parse refuses.
func localPath(path string) string {
	if _, err := url.Parse(path); err != nil || !strings.HasPrefix(path, "/") || strings.HasPrefix(path, "//") || strings.Contains(path, `\`) {
		return "/"
	}
	return path
}

func sameToken(want, got string) bool {
	return want != "" && subtle.ConstantTimeCompare([]byte(want), []byte(got)) == 1
}
