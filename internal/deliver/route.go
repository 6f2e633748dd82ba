package deliver

import (
	"cmp"
	"context"
	"maps"
	"net/http"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/expr"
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
	_, badFilter := newSelector(hook)
	return cmp.Or(badFormat, badFilter, privacy.CheckFields(hook.Fields))
}

func certificates(hook *settings.Webhook) egress.TLS {
	return egress.TLS{CACert: hook.Options.CACert, ClientCert: hook.Options.ClientCert, ClientKey: hook.Options.ClientKey}
}

// selector tells which events of the log a webhook takes.
type selector struct {
	hook   *settings.Webhook
	filter *expr.Bool
}

func newSelector(hook *settings.Webhook) (selector, error) {
	if hook.Filter == "" {
		return selector{hook: hook}, nil
	}
	filter, err := expr.CompileBool(hook.Filter)
	if err != nil {
		return selector{}, problem.Invalid("filter", "%v", err)
	}
	return selector{hook, filter}, nil
}

// takes never holds for a recovery question, which is asked and not queued. A
// filter that fails on an event, as on a field that it lacks, does not hold.
func (s selector) takes(ev *event.Event) bool {
	if ev.Type == event.TypeRecover || !s.hook.Subscribes(ev.Type) {
		return false
	}
	if s.filter == nil {
		return true
	}
	// A cancelled context would read as "no" and skip the event for good. The
	// expression's cost limit bounds the run.
	holds, err := s.filter.Eval(context.Background(), ev.Body)
	return err == nil && holds
}

// route is a webhook's settings at one moment, compiled for sending. It is safe
// for concurrent use.
type route struct {
	selector
	env      *settings.Environment
	revision *revision
	storage  *privacy.Policy

	client  *egress.Client
	header  http.Header
	signer  *egress.Signer
	secrets secrets
	stream  *egress.Stream // nil for HTTP
	token   tokenCache
}

// newRoute opens nothing. Close a route that has sent.
func (s *Service) newRoute(env *settings.Environment, hook *settings.Webhook) (*route, error) {
	chosen, err := newSelector(hook)
	if err != nil {
		return nil, err
	}
	keys := s.store.Keys()
	drawn, err := newRenderer(keys, env, hook)
	if err != nil {
		return nil, err
	}
	r := &route{
		selector: chosen, env: env, storage: privacy.ForStorage(keys, env),
		client: s.client, header: requestHeader(drawn.spec, hook), secrets: secretsOf(hook),
		signer: egress.NewSigner(env.Signing.Secret, env.Signing.Previous, env.Signing.PreviousUntil()),
	}
	if drawn.spec.Stream {
		r.stream, r.header = s.client.Stream(drawn.spec.URL, certificates(hook)), nil
	}
	r.revision, err = newRevision(r, drawn)
	return r, err
}

func (r *route) close() {
	if r.stream != nil {
		r.stream.Close()
	}
}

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
