package send

import (
	"cmp"
	"maps"
	"net/http"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Check refuses a webhook that could not be sent to. It resolves and dials
// nothing. The field of a refusal is relative to the webhook.
func Check(hook *settings.Webhook, guard *egress.Guard) error {
	if err := guard.CheckURL(hook.URL); err != nil {
		return problem.Invalid("url", "%v", err)
	}
	if tokenURL := hook.Options.TokenURL; tokenURL != "" {
		if err := guard.CheckURL(tokenURL); err != nil {
			return problem.Invalid("options.token_url", "%v", err)
		}
	}
	if err := certificates(hook).Check(); err != nil {
		return problem.Invalid("options", "%v", err)
	}
	_, badFormat := format.New(hook)
	_, badFilter := NewSelector(hook)
	return cmp.Or(badFormat, badFilter, privacy.CheckFields(hook.Fields))
}

func certificates(hook *settings.Webhook) egress.TLS {
	return egress.TLS{CACert: hook.Options.CACert, ClientCert: hook.Options.ClientCert, ClientKey: hook.Options.ClientKey}
}

// Config is what all routes of a node share.
type Config struct {
	Keys   *keyring.Keyring
	Client *egress.Client
}

// Route is a webhook's settings at one moment, compiled for sending. It is safe
// for concurrent use.
type Route struct {
	Selector
	Env      *settings.Environment
	Revision *Revision

	storage   *privacy.Policy
	header    http.Header // nil unless the transport is HTTP
	secrets   secrets
	transport transport
}

// NewRoute compiles a webhook, and opens nothing. Close a route that has sent.
func NewRoute(config Config, env *settings.Environment, hook *settings.Webhook) (*Route, error) {
	selector, err := NewSelector(hook)
	if err != nil {
		return nil, err
	}
	r := &Route{Selector: selector, Env: env, Revision: &Revision{}, storage: privacy.ForStorage(config.Keys, env), secrets: secretsOf(hook)}
	if err := r.Revision.compile(config.Keys, env, hook); err != nil {
		return nil, err
	}
	if spec := r.Revision.Spec; spec.Transport == format.HTTP {
		r.header = requestHeader(spec, hook)
	}
	r.transport = newTransport(config.Client, r)
	return r, r.Revision.describe(r)
}

// Close ends the route's own connections.
func (r *Route) Close() { r.transport.close() }

func requestHeader(spec format.Spec, hook *settings.Webhook) http.Header {
	header := http.Header{"User-Agent": {egress.UserAgent}}
	maps.Copy(header, spec.Header)
	for name, value := range hook.Headers {
		header.Set(name, value)
	}
	if hook.AuthorizationHeader != "" {
		header.Set("Authorization", hook.AuthorizationHeader)
	}
	return header
}
