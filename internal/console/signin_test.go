package console_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/console"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// peer is a second console on a site's store, as another node would have. Its
// clock can be put forward.
type peer struct {
	*console.Console
	url   string
	ahead atomic.Int64
}

func (s *site) newPeer(cfg console.Config) *peer {
	cfg.Admin, cfg.Store, cfg.Log = s.Admin, s.Store, s.Config.Log
	w := &peer{Console: must(console.New(cfg))}
	w.SetClock(func() time.Time { return time.Now().Add(time.Duration(w.ahead.Load())) })
	server := httptest.NewServer(w)
	s.t.Cleanup(server.Close)
	w.url = server.URL
	return w
}

func (w *peer) wait(d time.Duration) { w.ahead.Add(int64(d)) }

func (s *site) trail(kind audit.Kind) (records []string) {
	for _, record := range must(s.Admin.Audit(s.t.Context(), admin.Operator(), admin.AuditQuery{Kinds: []audit.Kind{kind}})).Events {
		records = append(records, string(record))
	}
	return records
}

func (p *page) isAt(path string) {
	p.t.Helper()
	equal(p.t, "address", p.url.RequestURI(), path)
}

func TestAStrangerSignsInAndArrivesWhereTheyWanted(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	v := s.stranger()
	v.get("/").isAt("/signin")
	v.get(live+"/events?type=share").press("Sign in", "key", "nonsense").refused("key", "", "unknown, disabled or expired").lacks("nonsense").
		press("Sign in", "key", " "+s.OwnerKey+"\n").says("Events").isAt(live + "/events?type=share")
	equal(t, "recorded sign-ins", len(s.trail(audit.SignIn)), 1)

	cookies := v.client.Jar.Cookies(must(url.Parse(s.URL)))
	v.get("/").press("Sign out").says("You are signed out")
	v.client.Jar.SetCookies(must(url.Parse(s.URL)), cookies)
	v.get("/").isAt("/signin")
}

func TestSignInNeverLeadsToAnotherSite(t *testing.T) {
	t.Parallel()
	v := newSite(t).owner()
	v.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	for _, next := range []string{"https://example.com", "//example.com", `/\example.com`, "/\t/example.com", "example.com", "javascript:x"} {
		equal(t, next, v.get("/signin?next="+url.QueryEscape(next)).reply.Get("Location"), "/")
	}
}

func TestAKeyThatOnlyPublishesCannotSignIn(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.stranger().get("/").press("Sign in", "key", s.newKey("sender", settings.LimitedPlus, "live").Key).want(http.StatusForbidden, "can only publish")
}

func TestALinkSignsInOnce(t *testing.T) {
	t.Parallel()
	s := newSite(t, onEitherStore(t))
	link := must(console.SignInLink(t.Context(), s.Store, s.URL+"/", s.newKey("Linked", settings.User, "live").ID))
	s.stranger().do(http.MethodHead, link, nil)

	var racers sync.WaitGroup
	var winners atomic.Int32
	for range 8 {
		v := s.stranger()
		racers.Go(func() {
			if p := v.get(link); p.status == http.StatusOK && strings.Contains(p.source, "Linked") {
				winners.Add(1)
			}
		})
	}
	racers.Wait()
	equal(t, "browsers signed in", winners.Load(), 1)
	s.stranger().get(link).want(http.StatusUnauthorized, "used or has expired")
}

func TestLinksAndSessionsWorkOnEveryNodeUntilTheyExpire(t *testing.T) {
	t.Parallel()
	s := newSite(t, onEitherStore(t))
	other, key := s.newPeer(console.Config{}), s.newKey("Linked", settings.User, "live").ID
	early, late := must(console.SignInLink(t.Context(), s.Store, other.url, key)), must(console.SignInLink(t.Context(), s.Store, other.url, key))
	s.stranger().get(early).says("Overview")
	v := s.owner()

	other.wait(console.LinkLifetime)
	s.stranger().get(late).want(http.StatusUnauthorized, "used or has expired")
	v.get(other.url + live).says("Overview")
	other.wait(11 * time.Hour)
	v.get(other.url + live).isAt("/signin?next=%2Fenvs%2Flive")
}

func TestASessionFollowsItsKey(t *testing.T) {
	t.Parallel()
	s := newSite(t, onEitherStore(t))
	key := s.newKey("Tomas", settings.Admin, "live")
	change := func(edit func(*admin.KeySettings)) {
		s.check(s.Admin.EditKey(t.Context(), admin.Operator(), key.ID, func(k *admin.KeySettings) error { edit(k); return nil }))
	}
	form, idle := s.signIn(key.Key).get(live+"/settings"), s.signIn(key.Key)

	change(func(k *admin.KeySettings) { k.Role = settings.User })
	form.press("Save", "name", "Changed").want(http.StatusForbidden)
	change(func(k *admin.KeySettings) { k.Role, k.Enabled = settings.Admin, false })
	form.press("Save", "name", "Changed").want(http.StatusUnauthorized, "nothing was changed")
	change(func(k *admin.KeySettings) { k.Enabled = true })
	idle.get("/").isAt("/signin")
	s.signIn(key.Key).get(live).says("Overview")
	equal(t, "name", s.stored().Name, "Live")
}

func TestFailedSignInsAreLimited(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	other := s.newPeer(console.Config{})
	start := time.Now()
	other.SetClock(func() time.Time { return start.Add(time.Duration(other.ahead.Load())) })
	try := func(key string) *page { return newVisitor(t, other.url).get("/signin").press("Sign in", "key", key) }
	for range 12 {
		try(s.OwnerKey).says("Sign out")
	}
	for range 10 {
		try("guess").want(http.StatusUnauthorized)
	}
	equal(t, "Retry-After", try(s.OwnerKey).want(http.StatusTooManyRequests, "wait a minute").reply.Get("Retry-After"), "30")
	s.stranger().get(other.url + "/signin/link?token=guess").want(http.StatusTooManyRequests)
	other.wait(time.Minute)
	try(s.OwnerKey).says("Sign out")
}

func TestFormsFromElsewhereChangeNothing(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	v := s.owner()
	form := v.get(live + "/settings")
	form.press("Save", "name", "Changed", "csrf", "").want(http.StatusForbidden, "nothing was changed")
	form.press("Save", "name", "Changed", "once", "").want(http.StatusForbidden, "nothing was changed")
	form.press("Save", "name", "Changed", "csrf", inputs(s.owner().get("/").root).Get("csrf")).want(http.StatusForbidden)
	for name, value := range map[string]string{"Sec-Fetch-Site": "same-site", "Origin": "https://elsewhere.example"} {
		v.header = http.Header{name: {value}}
		form.press("Save", "name", "Changed").want(http.StatusForbidden)
		v.do(http.MethodPost, "/signin", url.Values{"key": {s.OwnerKey}}).want(http.StatusForbidden)
	}
	equal(t, "name", s.stored().Name, "Live")
}

func TestBehindAProxyWithTLS(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	v := newVisitor(t, s.newPeer(console.Config{PublicURL: "https://lanyard.example"}).url)
	v.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	v.header.Set("Origin", "https://lanyard.example")
	reply := v.get("/signin").press("Sign in", "key", s.OwnerKey).want(http.StatusSeeOther).reply
	cookie := must(http.ParseSetCookie(reply.Get("Set-Cookie")))
	if !strings.HasPrefix(cookie.Name, "__Host-") || !cookie.Secure || !cookie.HttpOnly || cookie.SameSite != http.SameSiteLaxMode {
		t.Errorf("the cookie is too weak: %s", reply.Get("Set-Cookie"))
	}
	v.header.Set("Cookie", cookie.Name+"="+cookie.Value)
	v.get(live + "/setup").says("https://lanyard.example/hooks/live").lacks("cannot reach this address")
}

func TestEveryReplyHasThePolicy(t *testing.T) {
	t.Parallel()
	v := newSite(t).stranger()
	signIn := v.get("/")
	script := v.get(attr(signIn.find("script", ""), "src")).want(http.StatusOK)
	for _, p := range []*page{signIn, script, v.get("/nowhere").want(http.StatusNotFound)} {
		policy := p.reply.Get("Content-Security-Policy")
		if !strings.HasPrefix(policy, "default-src 'self';") || strings.Contains(policy, "unsafe-") || !strings.Contains(policy, "frame-ancestors 'none'") {
			t.Errorf("%s has the policy %q", p.url, policy)
		}
	}
	equal(t, "a page's caching", signIn.reply.Get("Cache-Control"), "no-store")
	equal(t, "the script is kept", strings.Contains(script.reply.Get("Cache-Control"), "immutable"), true)
}
