package console

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/lanyard-gateway/lanyard/internal/problem"
)

// OIDC configures sign-in through an OpenID Connect provider. The zero value
// turns it off.
type OIDC struct {
	Issuer       string
	ClientID     string
	ClientSecret string // empty for a public client
	// GroupsClaim names the claim that lists groups, or is a dotted path to it. Default: groups.
	GroupsClaim string
	// Scopes are asked for beside openid, email and profile.
	Scopes []string
	// Roles maps groups to roles, each as GROUP=ROLE or GROUP=ROLE:ENV.
	Roles []string
}

const providerTimeout = 15 * time.Second

// sso is the client of an OpenID Connect provider.
type sso struct {
	OIDC
	grants grants
	client *http.Client
	// provider is discovered at the first sign-in, so that a provider's outage
	// cannot keep a node from starting.
	provider atomic.Pointer[oidc.Provider]
}

func newSSO(cfg OIDC) (*sso, error) {
	if cfg.Issuer == "" && cfg.ClientID == "" && len(cfg.Roles) == 0 {
		return &sso{}, nil
	}
	switch {
	case !trustworthy(cfg.Issuer):
		return nil, errors.New("--oidc-issuer must be the provider's https URL, such as https://login.example.com")
	case cfg.ClientID == "":
		return nil, errors.New("--oidc-client-id is missing; register Lanyard with the provider to get one")
	case len(cfg.Roles) == 0:
		return nil, errors.New("--oidc-role is missing, so nobody could sign in; map a group, as in --oidc-role security=admin")
	}
	cfg.GroupsClaim = cmp.Or(cfg.GroupsClaim, "groups")
	grants, err := parseGrants(cfg.Roles)
	return &sso{OIDC: cfg, grants: grants, client: &http.Client{Timeout: providerTimeout}}, err
}

// trustworthy reports whether nobody on the network could pose as the issuer.
func trustworthy(issuer string) bool {
	u, err := url.Parse(issuer)
	if err != nil || u.Host == "" {
		return false
	}
	addr, _ := netip.ParseAddr(u.Hostname())
	return u.Scheme == "https" || u.Scheme == "http" && (addr.IsLoopback() || u.Hostname() == "localhost")
}

func (s *sso) enabled() bool { return s.Issuer != "" }

// flow is what ties the provider's answer to the browser that asked.
type flow struct {
	state, nonce, verifier string
	callback               string
}

func (s *sso) discover(ctx context.Context, f flow) (*oidc.Provider, *oauth2.Config, error) {
	provider := s.provider.Load()
	if provider == nil {
		var err error
		if provider, err = oidc.NewProvider(oidc.ClientContext(ctx, s.client), s.Issuer); err != nil {
			return nil, nil, fmt.Errorf("discover the provider: %w", err)
		}
		s.provider.Store(provider)
	}
	return provider, &oauth2.Config{
		ClientID: s.ClientID, ClientSecret: s.ClientSecret, Endpoint: provider.Endpoint(), RedirectURL: f.callback,
		Scopes: append([]string{oidc.ScopeOpenID, "email", "profile"}, s.Scopes...),
	}, nil
}

// loginURL returns the provider's page at which the flow begins.
func (s *sso) loginURL(ctx context.Context, f flow) (string, error) {
	_, client, err := s.discover(ctx, f)
	if err != nil {
		return "", err
	}
	return client.AuthCodeURL(f.state, oidc.Nonce(f.nonce), oauth2.S256ChallengeOption(f.verifier)), nil
}

// identify trades the provider's code for the person that it stands for.
func (s *sso) identify(ctx context.Context, f flow, code string) (session, error) {
	provider, client, err := s.discover(ctx, f)
	if err != nil {
		return session{}, err
	}
	tokens, err := client.Exchange(oidc.ClientContext(ctx, s.client), code, oauth2.VerifierOption(f.verifier))
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		// The reply itself may echo the client secret.
		return session{}, fmt.Errorf("the token endpoint answered %d %q", refusal.Response.StatusCode, refusal.ErrorCode)
	} else if err != nil {
		return session{}, err
	}
	raw, _ := tokens.Extra("id_token").(string)
	token, err := provider.Verifier(&oidc.Config{ClientID: s.ClientID}).Verify(ctx, raw)
	if err != nil {
		return session{}, err
	}
	if token.Nonce != f.nonce {
		return session{}, errors.New("the ID token was issued for another sign-in")
	}
	return s.describe(ctx, provider, tokens, token)
}

// describe reads the person's name and groups from the ID token. What that lacks it
// asks userinfo for, since Okta and others keep the token small.
func (s *sso) describe(ctx context.Context, provider *oidc.Provider, tokens *oauth2.Token, token *oidc.IDToken) (session, error) {
	var own, more claims
	if err := token.Claims(&own); err != nil {
		return session{}, err
	}
	groups, found := own.groups(s.GroupsClaim)
	searched := "the ID token"
	if (!found || own.name() == "") && provider.UserInfoEndpoint() != "" {
		// Its error is not kept, since it quotes the reply.
		switch info, err := provider.UserInfo(oidc.ClientContext(ctx, s.client), oauth2.StaticTokenSource(tokens)); {
		case err != nil || info.Claims(&more) != nil:
			searched = "the ID token, and userinfo could not be read"
		case info.Subject != token.Subject:
			return session{}, errors.New("userinfo is about someone other than the ID token is")
		default:
			searched = "the ID token or in userinfo"
		}
	}
	if !found {
		groups, found = more.groups(s.GroupsClaim)
	}
	mapped := s.grants.mapped(groups)
	switch {
	case !found && own.hasOverage(s.GroupsClaim):
		return session{}, problem.Forbidden("you are in too many groups for the provider to list them in the claim %q (an overage); "+
			"ask Lanyard's operator to have it send only the groups assigned to the application, or to use app roles", s.GroupsClaim)
	case !found:
		return session{}, problem.Forbidden("there is no claim %q in %s; ask Lanyard's operator to have the provider send it, "+
			"or to check --oidc-groups-claim and --oidc-scope", s.GroupsClaim, searched)
	case len(mapped) == 0:
		return session{}, problem.Forbidden("none of your groups in the claim %q has a role in Lanyard; ask its operator to map one with --oidc-role", s.GroupsClaim)
	}
	name := own.name()
	if name == "" && !own.unverified() {
		name = more.name()
	}
	return session{Member: cmp.Or(name, token.Subject), Issuer: token.Issuer, Sub: token.Subject, Groups: mapped}, nil
}
