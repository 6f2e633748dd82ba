package egress

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// recheckAfter is how long a host name that passed the guard is not looked up
// again for a proxy. Without it every request would cost a DNS query.
const recheckAfter = 5 * time.Second

// ParseProxy parses the value of --proxy. An empty value gives nil, no proxy.
func ParseProxy(raw string) (*url.URL, error) {
	if raw == "" {
		return nil, nil
	}
	u, err := url.Parse(raw)
	if err != nil || settings.HidesPassword(raw) || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		return nil, errors.New("the proxy must be an http:// or https:// URL, such as http://proxy.internal:3128, with any password percent-encoded")
	}
	return u, nil
}

// useProxy sends a transport's requests through the proxy. The operator chose
// the proxy, so its own address is exempt from the guard.
func (c *Client) useProxy(t *http.Transport) {
	t.DialContext = c.config.Dial
	t.Proxy = func(r *http.Request) (*url.URL, error) {
		// A forwarded request is routed by its Host header, where that is set.
		if r.URL.Scheme == "http" && r.Host != r.URL.Host {
			if err := c.checkForProxy(r.Context(), (&url.URL{Host: r.Host}).Hostname()); err != nil {
				return nil, err
			}
		}
		return c.config.Proxy, c.checkForProxy(r.Context(), r.URL.Hostname())
	}
	t.OnProxyConnectResponse = func(_ context.Context, _ *url.URL, _ *http.Request, resp *http.Response) error {
		return tunnelError(resp.StatusCode)
	}
}

// checkForProxy demands that every address of a host is allowed, since the
// proxy picks which one to use. A name that does not resolve here is refused.
func (c *Client) checkForProxy(ctx context.Context, host string) error {
	_, err := c.lookUpCached(ctx, host)
	return err
}

// resolved are the addresses of a host, all of which passed the guard.
type resolved struct {
	addrs []netip.Addr
	at    time.Time
}

func (c *Client) lookUpCached(ctx context.Context, host string) ([]netip.Addr, error) {
	if known, ok := c.checked.Get(host); ok && time.Since(known.at) < recheckAfter {
		return known.addrs, nil
	}
	addrs, err := c.lookUp(ctx, host)
	if err == nil {
		c.checked.Add(host, resolved{addrs, time.Now()})
	}
	return addrs, err
}

func tunnelError(status int) error {
	if status == http.StatusOK {
		return nil
	}
	class := ProxyDenied
	if status >= http.StatusInternalServerError || status == http.StatusTooManyRequests {
		class = Refused // it may pass
	}
	return &Error{class, fmt.Sprintf("the proxy refused the connection with status %d; check --proxy and the proxy's rules, "+
		"or name this host in --no-proxy", status)}
}

// ownRefusal returns the error in a forwarding proxy's reply, if the reply says
// that it is the proxy's own: by its status, by RFC 9209's header, or by Squid's.
func ownRefusal(resp *http.Response) error {
	refused := resp.Header.Get("X-Squid-Error") != "" || strings.Contains(resp.Header.Get("Proxy-Status"), "error=")
	if resp.StatusCode == http.StatusProxyAuthRequired || refused && resp.StatusCode >= http.StatusBadRequest && resp.StatusCode < http.StatusInternalServerError {
		return tunnelError(resp.StatusCode)
	}
	return nil
}

// tunnel opens a raw connection to host and port through the proxy.
func (c *Client) tunnel(ctx context.Context, host, port string) (net.Conn, error) {
	if err := c.checkForProxy(ctx, host); err != nil {
		return nil, err
	}
	proxy := c.config.Proxy
	// A scheme's name also serves as the name of its default port.
	conn, err := c.config.Dial(ctx, "tcp", net.JoinHostPort(proxy.Hostname(), cmp.Or(proxy.Port(), proxy.Scheme)))
	if err != nil {
		return nil, errNoProxy
	}
	if proxy.Scheme == "https" {
		conn = tls.Client(conn, &tls.Config{ServerName: proxy.Hostname(), MinVersion: tls.VersionTLS12})
	}
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	if err := connect(conn, net.JoinHostPort(host, port), proxy.User); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return conn, nil
}

func connect(conn net.Conn, address string, user *url.Userinfo) error {
	req := &http.Request{Method: http.MethodConnect, URL: &url.URL{Opaque: address}, Host: address, Header: http.Header{}}
	if user != nil {
		password, _ := user.Password()
		req.Header.Set("Proxy-Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(user.Username()+":"+password)))
	}
	if err := req.Write(conn); err != nil {
		return err
	}
	resp, err := http.ReadResponse(bufio.NewReader(conn), req) //nolint:bodyclose // The body is the tunnel itself.
	if err != nil {
		return err
	}
	return tunnelError(resp.StatusCode)
}
