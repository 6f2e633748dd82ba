package console_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/zitadel/oidc/v3/example/server/exampleop"
	"github.com/zitadel/oidc/v3/example/server/storage"
	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/console"
)

// directory is the user store of ZITADEL's example provider, with further claims in
// userinfo. The protocol, the tokens and the login page are all that provider's own.
type directory struct {
	*storage.Storage
	claims  claims
	subject string
}

func (d *directory) SetUserinfoFromToken(ctx context.Context, info *oidc.UserInfo, tokenID, subject, origin string) error {
	err := d.Storage.SetUserinfoFromToken(ctx, info, tokenID, subject, origin)
	for name, value := range d.claims {
		info.AppendClaims(name, value)
	}
	if d.subject != "" {
		info.Subject = d.subject
	}
	return err
}

func TestSignInAtAnIndependentProvider(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	server := httptest.NewUnstartedServer(nil)
	issuer, clients := "http://"+server.Listener.Addr().String(), map[string]*storage.Client{}
	users := &directory{Storage: storage.NewStorageWithClients(storage.NewUserStore(issuer), clients)}
	server.Config.Handler = exampleop.SetupServer(issuer, users, nil, false)
	server.Start()
	t.Cleanup(server.Close)

	signIn := func(claim string, userinfo claims) *page {
		gateway := s.newPeer(console.Config{OIDC: console.OIDC{
			Issuer: issuer, ClientID: "lanyard", ClientSecret: clientSecret, GroupsClaim: claim, Roles: []string{"security=admin"},
		}}).url
		clients["lanyard"], users.claims = storage.WebClient("lanyard", clientSecret, gateway+"/signin/oidc/callback"), userinfo
		login := s.stranger().get(gateway + "/signin/oidc").on()
		return login.press("Login", "username", "test-user2", "password", "verysecure")
	}
	roles := []string{"everyone", "security"}
	for claim, userinfo := range map[string]claims{
		"groups":                            {"groups": roles},
		"realm_access.roles":                {"realm_access": claims{"roles": roles}},
		"resource_access.lanyard.app.roles": {"resource_access": claims{"lanyard.app": claims{"roles": roles}}},
		"https://example.com/roles":         {"https://example.com/roles": "security"},
		"urn:zitadel:iam:org:project:roles": {"urn:zitadel:iam:org:project:roles": claims{"security": claims{"1": "example.com"}}},
	} {
		signIn(claim, userinfo).says("test-user2@zitadel.chAdmin")
	}
	if records := s.trail(audit.SignIn); len(records) != 5 || !strings.Contains(records[0], `"sub":"id2"`) {
		t.Errorf("the trail has %s", records)
	}

	signIn("realm_access.roles", claims{"groups": roles}).want(http.StatusForbidden, `no claim "realm_access.roles" in the ID token or in userinfo`)
	signIn("roles", claims{"roles": claims{"security": false}}).want(http.StatusForbidden, "None of your groups")
	users.subject = "id1"
	signIn("groups", claims{"groups": roles}).want(http.StatusBadGateway, "Single sign-on failed")
}

func TestClaimsInTheIDToken(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	overage := claims{"groups": nil, "_claim_names": claims{"groups": "src1"}, "_claim_sources": claims{"src1": claims{"endpoint": "https://graph.example"}}}
	newProvider(t, overage).signIn(s, "security=admin").want(http.StatusForbidden, "too many groups", "overage")
	newProvider(t, claims{"groups": nil}).signIn(s, "security=admin").want(http.StatusForbidden, `no claim "groups"`)

	nested := newProvider(t, claims{"realm_access": claims{"roles": []string{"soc"}}})
	cfg := nested.config("soc=user", "security=owner")
	cfg.GroupsClaim = "realm_access.roles"
	s.stranger().get(s.newPeer(console.Config{OIDC: cfg}).url + "/signin/oidc").follow("Continue").says("tomas@example.comUser")
}
