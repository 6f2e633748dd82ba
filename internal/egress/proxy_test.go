package egress_test

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/egress"
)

// proxy answers plain requests itself, and tunnels to one address only.
type proxy struct {
	url   *url.URL
	mu    sync.Mutex
	asked []string
}

func newProxy(t *testing.T, tunnelsTo string) *proxy {
	p := &proxy{}
	server := serve(t, nil, func(w http.ResponseWriter, r *http.Request) {
		p.mu.Lock()
		p.asked = append(p.asked, r.Method+" "+r.RequestURI+" "+r.Header.Get("Proxy-Authorization"))
		p.mu.Unlock()
		switch {
		case r.Method != http.MethodConnect:
		case r.Host != tunnelsTo:
			w.WriteHeader(http.StatusForbidden)
		default:
			tunnel(t, w, tunnelsTo)
		}
	})
	var err error
	p.url, err = egress.ParseProxy(strings.Replace(server.URL, "//", "//me:pw@", 1))
	must(t, err)
	return p
}

func tunnel(t *testing.T, w http.ResponseWriter, address string) {
	near, _, err := w.(http.Hijacker).Hijack()
	if err != nil {
		t.Error(err)
		return
	}
	defer func() { _ = near.Close() }()
	far, err := new(net.Dialer).DialContext(t.Context(), "tcp", address)
	if err != nil {
		t.Error(err)
		return
	}
	fmt.Fprint(near, "HTTP/1.1 200 OK\r\n\r\n")
	go func() {
		_, _ = io.Copy(far, near)
		_ = far.Close()
	}()
	_, _ = io.Copy(near, far)
}

func (p *proxy) wasAsked(t *testing.T, want ...string) {
	t.Helper()
	p.mu.Lock()
	defer p.mu.Unlock()
	if !slices.Equal(p.asked, want) {
		t.Errorf("the proxy was asked %q, want %q", p.asked, want)
	}
}

const proxyLogin = " Basic bWU6cHc="

func TestRequestsGoThroughTheProxy(t *testing.T) {
	t.Parallel()
	theirs := newIdentity(t, time.Hour)
	server := serve(t, theirs.server(), func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "hello") })
	address := server.Listener.Addr().String()
	p := newProxy(t, address)
	client := newClient(t, egress.Config{Guard: loopback, Proxy: p.url})

	reply, err := client.Do(t.Context(), egress.Request{URL: server.URL, TLS: egress.TLS{CACert: theirs.cert}})
	if err != nil || string(reply.Body) != "hello" {
		t.Errorf("got %q, %v", reply.Body, err)
	}
	_, err = client.Do(t.Context(), egress.Request{URL: "http://" + address + "/in"})
	must(t, err)
	p.wasAsked(t, "CONNECT "+address+proxyLogin, "POST http://"+address+"/in"+proxyLogin)

	strict := newClient(t, egress.Config{Guard: loopback, Proxy: newProxy(t, "").url})
	_, err = strict.Do(t.Context(), egress.Request{URL: server.URL})
	failsWith(t, err, egress.ProxyDenied, "the proxy refused the connection with status 403")
}

func TestStreamsGoThroughTheProxy(t *testing.T) {
	t.Parallel()
	address, conns := listen(t, nil)
	p := newProxy(t, address)
	stream := newStream(t, egress.Config{Guard: loopback, Proxy: p.url}, "tcp://"+address, egress.TLS{})
	must(t, stream.Write(t.Context(), []byte("frame"), 0))
	conn := <-conns
	expect(t, conn, "frame")
	must(t, conn.Close())
	p.wasAsked(t, "CONNECT "+address+proxyLogin)
}

func TestTheProxyIsNoWayAroundTheGuard(t *testing.T) {
	t.Parallel()
	network := &fakeNetwork{answers: []string{"93.184.216.34", "10.0.0.1"}} // the proxy could pick either
	config := network.config()
	config.Proxy = &url.URL{Scheme: "http", Host: "proxy.example:3128"}
	client := newClient(t, config)

	for _, request := range []egress.Request{
		{URL: "http://siem.example"},
		{URL: "https://siem.example"},
		{URL: "http://93.184.216.34", Header: http.Header{"Host": {"10.0.0.1"}}},
	} {
		_, err := client.Do(t.Context(), request)
		failsWith(t, err, egress.Blocked, "10.0.0.1")
	}
	failsWith(t, client.Stream("tls://siem.example", egress.TLS{}).Write(t.Context(), nil, 0), egress.Blocked, "10.0.0.1")
	if len(network.dialled) > 0 {
		t.Errorf("dialled %v", network.dialled)
	}
}

func TestParseProxy(t *testing.T) {
	t.Parallel()
	if u, err := egress.ParseProxy(""); u != nil || err != nil {
		t.Errorf("no proxy: got %v, %v", u, err)
	}
	for _, text := range []string{"proxy:3128", "socks5://me:s3cr3t@proxy", "http://"} {
		if _, err := egress.ParseProxy(text); err == nil || strings.Contains(err.Error(), "s3cr3t") {
			t.Errorf("%s: got %v", text, err)
		}
	}
}
