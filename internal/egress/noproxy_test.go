package egress_test

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/egress"
)

func TestNoProxyNamesWhatGoesDirect(t *testing.T) {
	t.Parallel()
	server := serve(t, nil, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "direct") })
	_, port, _ := net.SplitHostPort(server.Listener.Addr().String())
	resolve := func(context.Context, string) ([]netip.Addr, error) {
		return []netip.Addr{netip.MustParseAddr("127.0.0.1")}, nil
	}
	for _, c := range []struct {
		listed, host string
		direct       bool
	}{
		{"", "127.0.0.1", false},
		{"127.0.0.1", "127.0.0.1", true},
		{"127.0.0.2, ::1", "127.0.0.1", false},
		{"127.0.0.0/8", "siem.corp.example", true},
		{"10.0.0.0/8", "siem.corp.example", false},
		{"other.example,SIEM.corp.example", "siem.corp.example.", true},
		{".corp.example", "siem.corp.example", true},
		{"*.corp.example", "a.siem.corp.example", true},
		{"corp.example", "notcorp.example", false},
	} {
		listed, err := egress.ParseNoProxy([]string{c.listed})
		must(t, err)
		client := newClient(t, egress.Config{Guard: loopback, Proxy: newProxy(t, "").url, NoProxy: listed, Resolve: resolve})
		reply, err := client.Do(t.Context(), egress.Request{URL: "http://" + c.host + ":" + port})
		must(t, err)
		if direct := string(reply.Body) == "direct"; direct != c.direct || reply.Forwarded == direct {
			t.Errorf("with %q, %s went direct: %t", c.listed, c.host, direct)
		}
	}
}

func TestNoProxyCoversStreamsAndIsNoWayAroundTheGuard(t *testing.T) {
	t.Parallel()
	address, conns := listen(t, nil)
	listed, err := egress.ParseNoProxy([]string{"127.0.0.1"})
	must(t, err)
	p := newProxy(t, "")
	config := egress.Config{Proxy: p.url, NoProxy: listed}
	_, err = newClient(t, config).Do(t.Context(), egress.Request{URL: "http://" + address})
	failsWith(t, err, egress.Blocked, "--allow-network")

	config.Guard = loopback
	must(t, newStream(t, config, "tcp://"+address, egress.TLS{}).Write(t.Context(), []byte("frame"), 0))
	expect(t, <-conns, "frame")
	p.wasAsked(t)
}

func TestParseNoProxyRefusesSlips(t *testing.T) {
	t.Parallel()
	for _, value := range []string{"https://siem.example", "siem.example:443", "10.0.0.300/8", "10.0.0.*", "10.0.0", "*"} {
		if _, err := egress.ParseNoProxy([]string{value}); err == nil {
			t.Errorf("%q was accepted", value)
		}
	}
}

func TestAProxyThatIsDownIsNamed(t *testing.T) {
	t.Parallel()
	destination, down := serve(t, nil, nil), serve(t, nil, nil)
	down.Close()
	proxy, err := egress.ParseProxy(down.URL)
	must(t, err)
	_, err = newClient(t, egress.Config{Guard: loopback, Proxy: proxy}).Do(t.Context(), egress.Request{URL: destination.URL})
	failsWith(t, err, egress.Refused, "the proxy cannot be reached")
}
