package node_test

import (
	"net/http"
	"net/netip"
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/node"
	"github.com/lanyard-gateway/lanyard/internal/node/nodetest"
)

func statusOf(t *testing.T, method, url string, header http.Header) int {
	t.Helper()
	req := must(http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(`{"event_type":"share"}`)))
	req.Header, req.Close = header, true
	reply, err := http.DefaultTransport.RoundTrip(req)
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	return reply.StatusCode
}

func TestOnlyATrustedProxyNamesTheClient(t *testing.T) {
	t.Parallel()
	for trusted, cases := range map[string][][2]string{
		"":           {{"203.0.113.9", "127.0.0.1"}},
		"10.0.0.0/8": {{"203.0.113.9", "127.0.0.1"}, {"203.0.113.9, 10.0.0.1", "127.0.0.1"}},
		"127.0.0.1/32 10.0.0.0/8": {
			{"", "127.0.0.1"},
			{"203.0.113.9", "203.0.113.9"},
			{"198.51.100.1, 203.0.113.9", "203.0.113.9"},
			{"198.51.100.1\n203.0.113.9, 10.1.2.3", "203.0.113.9"},
			{"203.0.113.9:4711", "203.0.113.9"},
			{"[2001:db8::7]", "2001:db8::7"},
			{"::ffff:203.0.113.9", "203.0.113.9"},
			{"198.51.100.1, unknown, 10.1.2.3", "10.1.2.3"},
		},
	} {
		n := nodetest.Start(t, func(cfg *node.Config) {
			for network := range strings.FieldsSeq(trusted) {
				cfg.TrustedProxies = append(cfg.TrustedProxies, netip.MustParsePrefix(network))
			}
		})
		for _, c := range cases {
			statusOf(t, http.MethodPost, n.URL+"/hooks/live", http.Header{"X-Forwarded-For": strings.Split(c[0], "\n")})
			if got := must(n.Admin.Refusals(t.Context(), admin.Operator(), "live"))[0].Remote; got != c[1] {
				t.Errorf("trusting %q, %q came from %s; want %s", trusted, c[0], got, c[1])
			}
		}
	}
}

func TestTheHooksListenerServesNoOtherRoute(t *testing.T) {
	t.Parallel()
	n := nodetest.Start(t, func(cfg *node.Config) { cfg.HooksListen = "127.0.0.1:0" })
	header := http.Header{"Authorization": {"Bearer " + n.OwnerKey}}
	must(0, n.Admin.PatchEnvironment(t.Context(), admin.Operator(), "live", []byte(`{"source":{"authorization":"Bearer `+n.OwnerKey+`"}}`)))
	for route, want := range map[string]int{
		"POST /hooks/live": 200, "GET /healthz": 200, "GET /hooks/live": 405,
		"GET /": 404, "GET /signin": 404, "GET /api/envs": 404, "POST /api/envs/live/events": 404, "GET /metrics": 404, "GET /openapi.json": 404,
		"GET /hooks/../api/envs": 404, "GET /hooks/%2e%2e%2fmetrics": 404, "GET /hooks/..": 404, "GET /healthz/../metrics": 404, "GET //api/envs": 404,
	} {
		method, path, _ := strings.Cut(route, " ")
		if got := statusOf(t, method, "http://"+n.HooksAddress+path, header); got != want {
			t.Errorf("%s got %d, want %d", route, got, want)
		}
	}
	if got := statusOf(t, http.MethodPost, n.URL+"/hooks/live", header); got != http.StatusOK {
		t.Errorf("the main listener answers a webhook with %d", got)
	}
}
