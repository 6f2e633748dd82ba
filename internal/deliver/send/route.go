package send

import (
	"cmp"
	"maps"
	"net/http"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/expr"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Check refuses a webhook that could not be sent to. It resolves and dials
// nothing. The field of a refusal is relative to the webhook.
func Check(hook *settings.Webhook, guard *egress.Guard) error {
	for _, address := range []struct{ field, url string }{
		{"url", hook.URL}, {"options.token_url", hook.Options.TokenURL}, {"options.endpoint", hook.Options.Endpoint},
	} {
		if address.url == "" || address.field == "url" && format.Detect(address.url) == "s3" { // a bucket is no host
			continue
		}
		if err := guard.CheckURL(address.url); err != nil {
			return problem.Invalid(address.field, "%v", err)
		}
	}
	if err := certificates(hook).Check(); err != nil {
		return problem.Invalid("options", "%v", err)
	}
	_, badFormat := format.New(hook)
	_, badFilter := compileFilter(hook)
	_, badBody := compileBody(hook)
	return cmp.Or(badFormat, badFilter, badBody, privacy.CheckFields(hook.Fields))
}

func certificates(hook *settings.Webhook) egress.TLS {
	return egress.TLS{CACert: hook.Options.CACert, ClientCert: hook.Options.ClientCert, ClientKey: hook.Options.ClientKey}
}

// Config is what all routes of a node share.
type Config struct {
	Keys   *keyring.Keyring
	Client *egress.Client
	// Scope gives a filter its lists, and counts its failures.
	Scope func(*settings.Environment) expr.Scope
	// PublicURL is where people reach the console. Without it, messages have no link.
	PublicURL string
}

// Route is a webhook's settings at one moment, compiled for sending. It is safe
// for concurrent use.
type Route struct {
	Selector
	Env      *settings.Environment
	Revision *Revision

	format    format.Format // with the credentials
	storage   *privacy.Policy
	header    http.Header // nil for a stream
	secrets   secrets
	loops     *loopGuard
	transport transport
}

// NewRoute compiles a webhook, and opens nothing. Close a route that has sent.
func NewRoute(config Config, env *settings.Environment, hook *settings.Webhook) (*Route, error) {
	selector, err := NewSelector(env, hook, config.Scope(env))
	if err != nil {
		return nil, err
	}
	f, err := format.New(hook)
	if err != nil {
		return nil, err
	}
	r := &Route{Selector: selector, Env: env, format: f, storage: privacy.ForStorage(config.Keys, env), secrets: secretsOf(hook)}
	r.loops = newLoopGuard(config.Keys, env.ID)
	if f.Spec().Transport != format.Stream {
		r.header = requestHeader(f.Spec(), hook)
	}
	if f.Spec().Transport == format.HTTP {
		r.header.Set(HeaderOrigin, r.loops.origin)
	}
	if r.Revision, err = newRevision(config, r); err != nil {
		return nil, err
	}
	r.transport = newTransport(config.Client, r)
	return r, nil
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
