package console_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/coreos/go-oidc/v3/oidc/oidctest"
	"github.com/go-json-experiment/json"
	"golang.org/x/oauth2"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/console"
	"github.com/lanyard-gateway/lanyard/internal/node"
)

const clientSecret = "the-client-secret"

type claims = map[string]any

// provider is a local OpenID Connect provider that signs anyone in at one click.
type provider struct {
	*httptest.Server
	key *ecdsa.PrivateKey
	// claims are laid over those of a valid token.
	claims claims
	asked  sync.Map // code → the query of its authorization request
}

func newProvider(t *testing.T, more claims) *provider {
	p := &provider{key: must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)), claims: more}
	discovery := &oidctest.Server{
		PublicKeys: []oidctest.PublicKey{{PublicKey: p.key.Public(), KeyID: "k", Algorithm: oidc.ES256}},
		Algorithms: []string{oidc.ES256},
	}
	mux := http.NewServeMux()
	mux.Handle("/", discovery)
	mux.HandleFunc("/auth", p.authorize)
	mux.HandleFunc("/token", p.issue)
	p.Server = httptest.NewServer(mux)
	t.Cleanup(p.Close)
	discovery.SetIssuer(p.URL)
	return p
}

func (p *provider) authorize(w http.ResponseWriter, r *http.Request) {
	code, query := rand.Text(), r.URL.Query()
	p.asked.Store(code, query)
	w.Header().Set("Content-Type", "text/html")
	fmt.Fprintf(w, `<main><a href="%s?code=%s&amp;state=%s">Continue</a></main>`, query.Get("redirect_uri"), code, query.Get("state"))
}

func (p *provider) issue(w http.ResponseWriter, r *http.Request) {
	stored, _ := p.asked.LoadAndDelete(r.PostFormValue("code"))
	asked, _ := stored.(url.Values)
	if _, secret, _ := r.BasicAuth(); secret != clientSecret || asked.Get("code_challenge") != oauth2.S256ChallengeFromVerifier(r.PostFormValue("code_verifier")) {
		http.Error(w, "refused", http.StatusBadRequest)
		return
	}
	all := claims{
		"iss": p.URL, "aud": "lanyard", "sub": "u-17", "exp": time.Now().Add(time.Hour).Unix(),
		"nonce": asked.Get("nonce"), "email": "tomas@example.com", "groups": []string{"everyone", "security"},
	}
	maps.Copy(all, p.claims)
	w.Header().Set("Content-Type", "application/json")
	fmt.Fprintf(w, `{"access_token":"a","token_type":"Bearer","id_token":%q}`, oidctest.SignIDToken(p.key, "k", oidc.ES256, string(must(json.Marshal(all)))))
}

func (p *provider) config(roles ...string) console.OIDC {
	return console.OIDC{Issuer: p.URL, ClientID: "lanyard", ClientSecret: clientSecret, Roles: roles}
}

func (p *provider) signIn(s *site, roles ...string) *page {
	return s.stranger().get(s.newPeer(console.Config{OIDC: p.config(roles...)}).url).on().follow("Sign in with single sign-on").follow("Continue")
}

// on makes the page's own server the one that its links lead to.
func (p *page) on() *page {
	p.base = "http://" + p.url.Host
	return p
}

func TestSingleSignOnInABrowser(t *testing.T) {
	t.Parallel()
	p := newProvider(t, nil)
	s := newSite(t, func(cfg *node.Config) { cfg.OIDC = p.config("security=admin") })
	b := s.newTab()
	b.open(live + "/policy")
	b.follow("Sign in with single sign-on")
	b.follow("Continue")
	b.sees("Recovery policy", "tomas@example.com", "Admin")
	if records := s.trail(audit.SignIn); len(records) != 1 || !strings.Contains(records[0], `"org_member":"tomas@example.com"`) {
		t.Errorf("the trail has %s", records)
	}
}

func TestGroupsAreMappedToRoles(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	must(s.Admin.CreateEnvironment(t.Context(), admin.Operator(), []byte(`{"id":"lab","name":"Laboratory"}`)))
	p := newProvider(t, nil)

	p.signIn(s, "everyone=user", "others=owner").says("tomas@example.comUser", "Laboratory")
	narrow := p.signIn(s, "everyone=user", "security=admin:lab").says("tomas@example.comAdmin", "Laboratory")
	narrow.get(live + "/settings").want(http.StatusNotFound)
	p.signIn(s, "others=admin").want(http.StatusForbidden, "None of your groups")

	// A session goes by the mapping of the node that it reaches.
	narrow.get(s.newPeer(console.Config{OIDC: p.config("everyone=user")}).url + "/envs/lab/settings").want(http.StatusForbidden)
	narrow.get(s.URL).isAt("/signin")

	newProvider(t, claims{"groups": "cn=soc,ou=groups", "email_verified": false}).signIn(s, "cn=soc,ou=groups=owner").says("u-17Owner")
}

func TestATokenThatDoesNotFitIsRefused(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	for _, wrong := range []claims{{"nonce": "another"}, {"aud": "another"}, {"iss": "https://another.example"}, {"exp": 1}} {
		newProvider(t, wrong).signIn(s, "security=admin").want(http.StatusBadGateway, "Single sign-on failed").get("/").isAt("/signin")
	}
	forger := newProvider(t, nil)
	forger.key = must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	forger.signIn(s, "security=admin").want(http.StatusBadGateway)
}

func TestAFlowBelongsToTheBrowserThatBeganIt(t *testing.T) {
	t.Parallel()
	p := newProvider(t, nil)
	s := newSite(t, func(cfg *node.Config) { cfg.OIDC = p.config("security=admin") })
	callback := attr(s.stranger().get("/signin/oidc").find("a", "Continue"), "href")
	s.stranger().get(callback).want(http.StatusUnauthorized, "another browser")
	s.stranger().get("/signin/oidc").get(callback).want(http.StatusUnauthorized, "another browser")

	declined := s.stranger().get("/signin/oidc")
	declined.get(attr(declined.find("a", "Continue"), "href")+"&error=access_denied").want(http.StatusUnauthorized, "did not sign you in")
}

func TestKeysStillSignInWhileTheProviderIsDown(t *testing.T) {
	t.Parallel()
	down := echo(t, http.StatusServiceUnavailable, "down")
	s := newSite(t, func(cfg *node.Config) {
		cfg.OIDC = console.OIDC{Issuer: down, ClientID: "lanyard", Roles: []string{"a=user"}}
	})
	s.stranger().get("/signin/oidc").want(http.StatusBadGateway).press("Sign in with this key", "key", s.OwnerKey).says("Sign out")
}

func TestIncompleteSettingsNameTheirFlag(t *testing.T) {
	t.Parallel()
	const issuer = "https://login.example"
	for want, cfg := range map[string]console.OIDC{
		"--oidc-issuer must":      {Issuer: "http://login.example", ClientID: "c", Roles: []string{"a=user"}},
		"--oidc-client-id":        {Issuer: issuer, Roles: []string{"a=user"}},
		"--oidc-role is missing":  {Issuer: issuer, ClientID: "c"},
		`--oidc-role "admin"`:     {Issuer: issuer, ClientID: "c", Roles: []string{"admin"}},
		`--oidc-role "a=limited"`: {Issuer: issuer, ClientID: "c", Roles: []string{"a=limited"}},
		`--oidc-role "a=user:"`:   {Issuer: issuer, ClientID: "c", Roles: []string{"a=user:"}},
	} {
		if _, err := console.New(console.Config{OIDC: cfg}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
