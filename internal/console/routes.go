package console

import (
	"errors"
	"net/http"
	"net/url"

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
	c.open("/", c.notFound)

	for pattern, h := range map[string]handler{
		"GET /{$}":      c.home,
		"POST /signout": c.signOut,

		"GET /envs":       c.showEnvironments,
		"POST /envs":      c.createEnvironment,
		"GET /envs/{env}": c.showOverview,

		"GET /envs/{env}/setup":                c.showSetup,
		"POST /envs/{env}/setup/authorization": c.generateAuthorization,
		"POST /envs/{env}/setup/secret":        c.saveSourceSecret,

		"GET /envs/{env}/webhooks":               c.showWebhooks,
		"POST /envs/{env}/secret":                c.revealSecret,
		"POST /envs/{env}/secret/refresh":        c.refreshSecret,
		"GET /envs/{env}/add-webhook":            c.showNewWebhook,
		"POST /envs/{env}/add-webhook":           c.addWebhook,
		"POST /format":                           c.hintFormat,
		"GET /envs/{env}/webhooks/{id}":          c.showWebhook,
		"POST /envs/{env}/webhooks/{id}":         c.saveWebhook,
		"POST /envs/{env}/webhooks/{id}/enabled": c.switchWebhook,
		"POST /envs/{env}/webhooks/{id}/test":    c.testWebhook,
		"POST /envs/{env}/webhooks/{id}/replay":  c.replayWebhook,
		"POST /envs/{env}/webhooks/{id}/remove":  c.removeWebhook,
		"GET /envs/{env}/webhooks/{id}/preview":  c.showPreview,
		"POST /envs/{env}/webhooks/{id}/preview": c.showPreview,

		"GET /envs/{env}/deliveries":             c.showDeliveries,
		"GET /envs/{env}/deliveries/{id}":        c.showDelivery,
		"POST /envs/{env}/deliveries/{id}/retry": c.retryDelivery,

		"GET /envs/{env}/events":        c.showEvents,
		"GET /envs/{env}/events/{id}":   c.showEvent,
		"GET /envs/{env}/people":        c.showPerson,
		"POST /envs/{env}/people/erase": c.erasePerson,

		"GET /envs/{env}/insights":             c.showInsights,
		"GET /envs/{env}/alerts":               c.showAlerts,
		"GET /envs/{env}/alerts/{id}":          c.showEvent,
		"GET /envs/{env}/rules":                c.showRules,
		"GET /envs/{env}/add-rule":             c.showRule,
		"POST /envs/{env}/add-rule":            c.saveRule,
		"GET /envs/{env}/rules/{name}":         c.showRule,
		"POST /envs/{env}/rules/{name}":        c.saveRule,
		"POST /envs/{env}/rules/{name}/remove": c.removeRule,

		"GET /envs/{env}/decisions":      c.showDecisions,
		"GET /envs/{env}/decisions/{id}": c.showEvent,
		"GET /envs/{env}/policy":         c.showPolicy,
		"POST /envs/{env}/policy":        c.editPolicy,

		"GET /envs/{env}/settings":         c.showSettings,
		"POST /envs/{env}/settings":        c.saveSettings,
		"POST /envs/{env}/settings/delete": c.deleteEnvironment,

		"GET /audit":              c.showAudit,
		"GET /audit.csv":          c.exportAudit,
		"GET /keys":               c.showKeys,
		"POST /keys":              c.createKey,
		"POST /keys/{id}/enabled": c.switchKey,
		"POST /keys/{id}/delete":  c.deleteKey,
	} {
		c.open(pattern, c.signedIn(h))
	}
}

// maxFormSize leaves room for one pasted event, percent-encoded.
const maxFormSize = 4 * event.MaxSize

var errCrossSite = problem.Forbidden("this form came from another site or an earlier session, so nothing was changed; reload the page and try again")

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

// signedIn leads a stranger to the sign-in page. A form must also carry the
// session's token, which covers browsers that do not say where it came from.
func (c *Console) signedIn(h handler) handler {
	return func(v *visit) error {
		switch err := c.resumeSession(v); {
		case errors.Is(err, errSignedOut):
			return v.redirect(signInPath(v.r), "")
		case err != nil:
			return err
		}
		if err := c.selectEnvironment(v); err != nil {
			return err
		}
		if v.r.Method == http.MethodPost && !sameToken(v.csrf, v.posted("csrf")) {
			return errCrossSite
		}
		return h(v)
	}
}

func signInPath(r *http.Request) string {
	switch {
	case r.Method == http.MethodPost:
		return "/signin?ended"
	case r.URL.Path == "/":
		return "/signin"
	default:
		return "/signin?next=" + url.QueryEscape(r.URL.RequestURI())
	}
}

func (c *Console) notFound(v *visit) error {
	if c.resumeSession(v) == nil {
		if err := c.selectEnvironment(v); err != nil {
			return err
		}
	}
	return problem.NotFound("there is no page at this address")
}
