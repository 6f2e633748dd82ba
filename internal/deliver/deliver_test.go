package deliver_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/deliver/send"
	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

const (
	personalName  = "Maren Holloway"
	personalEvent = `{"event_type":"request","request":{"id":"r1","status":"shared","subject_text":"` + personalName +
		`","mobile":{"remote_address":"203.0.113.9"},"details":{"privacy":{"storage_region":"eu"}}}}`
)

func equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func sorted(list []string) []string { return slices.Sorted(slices.Values(list)) }

func contains(t testing.TB, what, text, want string) {
	t.Helper()
	if !strings.Contains(text, want) {
		t.Errorf("%s lacks %q: %.500s", what, want, text)
	}
}

func lacks(t testing.TB, what, text, unwanted string) {
	t.Helper()
	if strings.Contains(text, unwanted) {
		t.Errorf("%s holds %q: %.500s", what, unwanted, text)
	}
}

func refused(t testing.TB, err error, status int, text string) {
	t.Helper()
	if refusal, ok := problem.From(err); !ok || refusal.Status != status || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want a %d that says %q", err, status, text)
	}
}

// verify checks a request's signatures with code that Lanyard does not share.
func verify(t testing.TB, r received, secret, nametagHeader string) {
	t.Helper()
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write(r.Raw)
	equal(t, nametagHeader, r.Header.Get(nametagHeader), hex.EncodeToString(mac.Sum(nil)))
	verifier, err := standardwebhooks.NewWebhook(secret)
	if err == nil {
		err = verifier.Verify(r.Raw, r.Header)
	}
	if err != nil {
		t.Errorf("Standard Webhooks: %v", err)
	}
}

func TestSendsTheReceivedBytesSigned(t *testing.T) {
	t.Parallel()
	sink := newMock(t, accept)
	hook := webhook("w", sink.URL+"/in?tenant=1")
	hook.AuthorizationHeader, hook.Headers = "Bearer abc", map[string]string{"x-team": "blue"}
	g := newGateway(t, hook)
	const body = `{"z":1,  "a":{"y":2,"b":3},"n":8123456789012345677,"f":[3e-7,-0.0,2.50],"s":"é<\/"}`
	id := g.publish(body)[0]

	sink.await(1)
	g.restart()
	g.replay("w", time.Time{}, time.Time{})
	for _, r := range sink.await(2) {
		equal(t, "request", []string{r.Method, r.RequestURI, r.Text}, []string{http.MethodPost, "/in?tenant=1", body})
		for name, want := range map[string]string{
			"Authorization": "Bearer abc", "X-Team": "blue", "Content-Type": "application/json", "X-Nametag-Id": id, "Webhook-Id": id,
		} {
			equal(t, name, r.Header.Get(name), want)
		}
		verify(t, r, g.env().Signing.Secret, egress.HeaderSignature)
	}
}

func TestSignsWhatRedactionLeaves(t *testing.T) {
	t.Parallel()
	sink := newMock(t, accept)
	hook := webhook("w", sink.URL)
	hook.Fields = map[string]settings.FieldAction{"email": settings.Drop}
	g := newGateway(t, hook)
	g.publish(`{"n":8123456789012345677,"email":"a@example.com","s":"é<\/"}`)

	r := sink.await(1)[0]
	equal(t, "body", r.Text, `{"n":8123456789012345677,"s":"é<\/"}`)
	verify(t, r, g.env().Signing.Secret, egress.HeaderSignature)
}

func TestOutgoingSecretSignsForADay(t *testing.T) {
	t.Parallel()
	sink := newMock(t, accept)
	g := newGateway(t, webhook("w", sink.URL))
	old, current := g.env().Signing.Secret, settings.NewSecret()
	for i, age := range []time.Duration{23 * time.Hour, 25 * time.Hour} {
		g.editEnv(func(env *settings.Environment) {
			env.Signing = settings.Signing{Secret: current, Previous: old, RefreshedAt: time.Now().Add(-age)}
		})
		g.publish(`{}`)
		verify(t, sink.await(i + 1)[i], current, egress.HeaderSignature)
	}
	got := sink.requests()
	verify(t, got[0], old, egress.HeaderPreviousSignature)
	equal(t, "previous signature", got[1].Header.Get(egress.HeaderPreviousSignature), "")
	equal(t, "signatures", len(strings.Fields(got[1].Header.Get(egress.HeaderStandardSignature))), 1)
}

func TestWebhookTakesOnlyItsEvents(t *testing.T) {
	t.Parallel()
	const (
		share   = `{"event_type":"share","a":3e-7}`
		reject  = `{"event_type":"reject","a":2}`
		unknown = `{"event_type":"novel"}`
	)
	cases := map[string]struct {
		events []string
		filter string
		want   []string
	}{
		"all":      {[]string{"*"}, "", []string{share, reject, unknown}},
		"share":    {[]string{"share"}, "", []string{share}},
		"revoke":   {[]string{"revoke"}, "", []string{reject}},
		"filtered": {[]string{"*"}, "event.a < 1", []string{share}}, // and the third has no a
		"recover":  {[]string{"recover"}, "", nil},
	}
	var hooks []settings.Webhook
	sinks := map[string]*mock{}
	for id, c := range cases {
		sinks[id] = newMock(t, accept)
		hook := webhook(id, sinks[id].URL)
		hook.Events, hook.Filter = c.events, c.filter
		hooks = append(hooks, hook)
	}
	g := newGateway(t, hooks...)
	g.publish(`{"event_type":"recover"}`, share, reject, unknown)
	for id := range cases {
		g.drain(id)
	}
	g.stop()
	for id, c := range cases {
		equal(t, id, sorted(sinks[id].texts()), sorted(c.want))
	}
}

func TestPrivacyAndRegions(t *testing.T) {
	t.Parallel()
	sink := newMock(t, accept)
	byDefault, abroad, home := webhook("default", sink.URL+"/default"), webhook("us", sink.URL+"/us"), webhook("eu", sink.URL+"/eu")
	byDefault.Privacy, abroad.Regions, home.Regions = "", []string{"us"}, []string{"eu"}
	g := newGateway(t, byDefault, abroad, home)
	id := g.publish(personalEvent)[0]

	got := map[string]string{}
	for _, r := range sink.await(3) {
		got[r.URL.Path[1:]] = r.Text
	}
	equal(t, "eu", got["eu"], personalEvent)
	lacks(t, "default", got["default"], personalName)
	contains(t, "default", got["default"], "203.0.113.9")
	lacks(t, "us", got["us"], "203.0.113.9")
	for hook, profile := range map[string]settings.Profile{"eu": settings.Full, "default": settings.Pseudonymous, "us": settings.Minimal} {
		d := g.await(hook, id, history.StateDelivered)
		equal(t, hook, []any{d.Privacy, d.Body, d.Exact}, []any{profile, got[hook], true})
	}
}

func TestEventsWhileOffAreOnlyReplayed(t *testing.T) {
	t.Parallel()
	sink := newMock(t, accept)
	g := newGateway(t)
	bodies := numbered(4)
	g.publish(bodies[0])
	g.editEnv(func(env *settings.Environment) { env.Webhooks = append(env.Webhooks, webhook("w", sink.URL)) })

	g.stop()
	g.publish(bodies[1]) // it waits through the pause
	g.edit("w", func(w *settings.Webhook) { w.Enabled = false })
	g.start()
	g.publish(bodies[2])
	h := g.health("w")
	equal(t, "health", []any{h.State, h.Backlog}, []any{deliver.Disabled, int64(1)})
	g.edit("w", func(w *settings.Webhook) { w.Enabled = true })
	g.publish(bodies[3])
	g.drain("w")
	equal(t, "sent", sorted(sink.texts()), []string{bodies[1], bodies[3]})

	g.replay("w", time.Time{}, time.Time{})
	g.drain("w")
	equal(t, "replayed", sorted(sink.texts()[2:]), bodies)
}

func TestAnEditCountsForTheNextEvent(t *testing.T) {
	t.Parallel()
	sink := newMock(t, accept)
	g := newGateway(t, webhook("w", sink.URL))
	for i := range 20 {
		profile := []settings.Profile{settings.Minimal, settings.Full}[i%2]
		g.edit("w", func(w *settings.Webhook) { w.Privacy = profile })
		g.publish(personalEvent)
		equal(t, "has the name", strings.Contains(sink.await(i + 1)[i].Text, personalName), profile == settings.Full)
	}
}

func TestRateLimit(t *testing.T) {
	t.Parallel()
	sink := newMock(t, accept)
	hook := webhook("w", sink.URL)
	hook.RateLimit = 20
	g := newGateway(t, hook)
	start := time.Now()
	g.publish(numbered(11)...)
	if took := sink.await(11)[10].At.Sub(start); took < 500*time.Millisecond {
		t.Errorf("11 requests at 20 a second took %v", took)
	}
}

func TestClientCertificate(t *testing.T) {
	t.Parallel()
	sink := unstartedMock(t, accept)
	sink.TLS = &tls.Config{ClientAuth: tls.RequireAnyClientCert}
	sink.StartTLS()
	key, err := x509.MarshalPKCS8PrivateKey(sink.TLS.Certificates[0].PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	cert := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: sink.Certificate().Raw}))
	hook := webhook("w", sink.URL)
	hook.Options = settings.Options{CACert: cert, ClientCert: cert, ClientKey: string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))}
	newGateway(t, hook).publish(`{}`)
	equal(t, "certificate", sink.await(1)[0].TLS.PeerCertificates[0].Raw, sink.Certificate().Raw)
}

func TestBuiltInReceiverChecksTheSignatures(t *testing.T) {
	t.Parallel()
	g := newGateway(t, webhook("w", egress.ReceiverURL))
	d := g.await("w", g.publish(`{}`)[0], history.StateDelivered)
	contains(t, "reply", d.Attempts[0].Body, `"signature":"valid"`)
}

func TestCheck(t *testing.T) {
	t.Parallel()
	for want, change := range map[string]func(*settings.Webhook){
		"url: the address 10.0.0.1 is not public": func(w *settings.Webhook) { w.URL = "https://10.0.0.1/in" },
		"url: the URL must start with":            func(w *settings.Webhook) { w.URL = "ftp://example.com" },
		"options.token_url: the address":          func(w *settings.Webhook) { w.Options.TokenURL = "https://192.168.0.1/token" },
		"options: ca_cert holds no certificate":   func(w *settings.Webhook) { w.Options.CACert = "none" },
		"filter: ":                                func(w *settings.Webhook) { w.Filter = "event.a ==" },
		"format: a recover webhook cannot":        func(w *settings.Webhook) { w.Events, w.Format = []string{"recover"}, "splunk" },
	} {
		hook := webhook("w", "https://example.com/in")
		if err := send.Check(&hook, nil); err != nil {
			t.Fatal(err)
		}
		change(&hook)
		refused(t, send.Check(&hook, nil), http.StatusBadRequest, want)
	}
}
