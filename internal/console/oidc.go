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
	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
	"golang.org/x/oauth2"
)

// OIDC configures sign-in through an OpenID Connect provider. The zero value
// turns it off.
type OIDC struct {
	Issuer       string
	ClientID     string
	ClientSecret string // empty for a public client
	// GroupsClaim names the ID token's claim that lists groups. Default: groups.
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
	var claims claims
	if err := token.Claims(&claims); err != nil {
		return session{}, err
	}
	return session{Member: cmp.Or(claims.name(), token.Subject), Groups: s.grants.mapped(claims.list(s.GroupsClaim))}, nil
}

// claims are an ID token's members. One of an unexpected type counts as absent.
type claims map[string]jsontext.Value

// name returns how the audit trail names the person. An address that the
// provider calls unverified could be anyone's.
func (c claims) name() string {
	if string(c["email_verified"]) == "false" {
		return ""
	}
	return cmp.Or(c.text("email"), c.text("preferred_username"))
}

func (c claims) text(name string) string {
	var text string
	if json.Unmarshal(c[name], &text) != nil {
		return ""
	}
	return text
}

// list also takes a lone string, which some providers send for a single group.
func (c claims) list(name string) []string {
	var list []string
	if json.Unmarshal(c[name], &list) != nil {
		return []string{c.text(name)}
	}
	return list
}
