package console

import (
	"errors"
	"net/http"
	"path"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/problem"
)

// handler answers a visit, or returns the error to show in its place.
type handler func(*visit) error

func (c *Console) route() {
	c.open("GET /signin", c.showSignIn)
	c.open("POST /signin", c.signInByKey)
	c.open("GET /signin/link", c.signInByLink)
	if c.sso.enabled() {
		c.open("GET /signin/oidc", c.beginSSO)
		c.open("GET /signin/oidc/callback", c.finishSSO)
	}
	c.open("POST /signout", c.signOut)
	c.open("POST /format", c.hintFormat)
	c.open("/", c.notFound)
	for pattern, h := range c.routes() {
		c.open(pattern, c.signedIn(h))
	}
}

// maxFormSize leaves room for one pasted event, percent-encoded.
const maxFormSize = 4 * event.MaxSize

var errCrossSite = problem.Forbidden("this form came from another site or is too old, so nothing was changed; reload the page and try again")

// open routes a pattern that anyone may ask for.
func (c *Console) open(pattern string, h handler) {
	c.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		r.Body = http.MaxBytesReader(w, r.Body, maxFormSize)
		v := c.newVisit(w, r)
		var err error
		switch {
		case c.origins.Check(r) != nil:
			err = errCrossSite
		case r.ParseForm() != nil:
			err = problem.Invalid("", "the form or the address is too large or garbled; go back and shorten what you entered")
		default:
			err = h(v)
		}
		if err != nil {
			c.fail(v, err)
		}
	})
}

// signedIn leads an anonymous visitor to the sign-in page.
func (c *Console) signedIn(h handler) handler {
	inEnvironment := func(v *visit) error {
		if err := c.selectEnvironment(v); err != nil {
			return err
		}
		return h(v)
	}
	return func(v *visit) error {
		err := c.resumeSession(v)
		switch {
		case err != nil && !errors.Is(err, errSignedOut):
			return err
		case v.posting():
			return c.receive(v, inEnvironment)
		case err != nil:
			return v.redirect(signInPath(v.returnTo(), ""), "")
		case v.query("result") != "":
			return c.showResult(v)
		case v.query("draft") != "":
			if err := c.restoreDraft(v); err != nil {
				return err
			}
		}
		return inEnvironment(v)
	}
}

// downloads gives the route of each file the last segment of the page that offers it.
var downloads = map[string]string{"GET /audit.csv": "audit", "GET /envs/{env}/export": "erasures"}

// returnTo returns where the visitor goes on to after signing in. A download leads
// back to its page, or the sign-in page would stay in sight.
func (v *visit) returnTo() string {
	if page, ok := downloads[v.r.Pattern]; ok {
		return withQuery(path.Join(path.Dir(v.r.URL.EscapedPath()), page), v.r.URL.Query())
	}
	return v.page()
}

// receive submits a form of this session. Its tokens also cover browsers that do
// not say where it came from. A form of an earlier session becomes a draft.
func (c *Console) receive(v *visit, action handler) error {
	author, signedIn := c.formAuthor(v), v.csrf != ""
	switch {
	case author == "" && !signedIn:
		return v.redirect(signInPath("/", "ended"), "")
	case author == "", signedIn && author != v.principal():
		return errCrossSite
	case sameToken(v.csrf, v.posted("csrf")) && v.posted("back") == "":
		if v.cookie(draftCookie) != "" {
			v.dropCookie(draftCookie)
		}
		return c.submit(v, action)
	}
	next, err := c.keepDraft(v, author)
	if !signedIn {
		next = signInPath(next, "ended")
	}
	return v.conclude(err, next, "")
}

func (c *Console) notFound(v *visit) error {
	if c.resumeSession(v) == nil {
		if err := c.selectEnvironment(v); err != nil {
			return err
		}
	}
	return problem.NotFound("there is no page at this address")
}
