package egress

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/netip"
	"net/url"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
)

const (
	defaultTimeout  = 15 * time.Second
	defaultMaxReply = 1 << 20
	maxReplyHeader  = 64 << 10

	// idlePerHost leaves room for several busy webhooks that share a host.
	idlePerHost = 256
	// idleTimeout is below the minute after which many load balancers drop an
	// idle connection; a request written to a dropped one would fail.
	idleTimeout = 45 * time.Second
	// cached bounds the transports (one for each set of certificates) and the
	// host names checked for a proxy.
	cached = 256
)

// UserAgent is sent unless a request names its own.
const UserAgent = "Lanyard"

// Config configures a [Client].
type Config struct {
	Guard *Guard
	// Proxy, if set, carries every connection but those that NoProxy lists. See
	// [ParseProxy].
	Proxy   *url.URL
	NoProxy NoProxy

	// Resolve and Dial replace the system's resolver and dialer in tests.
	// Without a proxy, Dial is only given addresses that the guard allowed.
	Resolve func(ctx context.Context, host string) ([]netip.Addr, error)
	Dial    func(ctx context.Context, network, address string) (net.Conn, error)
}

// Client sends guarded requests. It is safe for concurrent use.
type Client struct {
	config     Config
	transports *lru.Cache[pool, *http.Transport]
	checked    *lru.Cache[string, resolved]
}

// New returns a client. It ignores the proxy variables of the environment.
func New(config Config) *Client {
	if config.Resolve == nil {
		config.Resolve = func(ctx context.Context, host string) ([]netip.Addr, error) {
			return net.DefaultResolver.LookupNetIP(ctx, "ip", host)
		}
	}
	if config.Dial == nil {
		config.Dial = new(net.Dialer).DialContext
	}
	// The constructors fail only for a size below one.
	transports, _ := lru.NewWithEvict(cached, func(_ pool, t *http.Transport) { t.CloseIdleConnections() })
	checked, _ := lru.New[string, resolved](cached)
	return &Client{config: config, transports: transports, checked: checked}
}

// Guard returns the guard that the client dials through.
func (c *Client) Guard() *Guard { return c.config.Guard }

// Close closes the idle connections. The client stays usable.
func (c *Client) Close() { c.transports.Purge() }

// Request is one HTTP request.
type Request struct {
	Method string // POST if empty
	URL    string
	Header http.Header // may be added to; do not share it between requests
	Body   []byte
	TLS    TLS

	// Timeout covers connecting, sending and reading; 15 seconds if zero.
	Timeout time.Duration
	// ReplyTimeout, if set, also limits the wait for the body once the status
	// has come.
	ReplyTimeout time.Duration
	// MaxReply is how many bytes of the reply's body are read; 1 MiB if zero.
	MaxReply int
	// Secret is what the built-in receiver checks the signatures against. It
	// is never sent.
	Secret string
	// Once is for a request that must neither be repeated nor fail needlessly. It
	// gets a connection of its own, since the peer may have dropped an idle one,
	// and nothing then tells whether it read the request.
	Once bool
}

// Reply is a destination's answer, of any status. A redirect is not followed.
type Reply struct {
	Status int
	Header http.Header
	Body   []byte
	// Truncated means that Body is only the start: the rest was over the cap,
	// came too late or broke off.
	Truncated bool
	// Forwarded means that a proxy passed on plain HTTP, and may have answered itself.
	Forwarded bool
}

// Do sends a request. Every error is an [*Error], and means that no status came.
//
// If a connection that had been idle breaks before any reply, the request is sent
// once more on a new one, unless it is marked [Request.Once].
func (c *Client) Do(ctx context.Context, r Request) (Reply, error) {
	if r.URL == ReceiverURL {
		return receive(r, time.Now()), nil
	}
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(r.Timeout, defaultTimeout))
	defer cancel()
	resp, forwarded, err := c.roundTrip(ctx, r)
	if err != nil {
		return Reply{}, err
	}
	defer func() { _ = resp.Body.Close() }()
	if err := ownRefusal(resp); forwarded && err != nil {
		return Reply{}, err
	}

	reply := Reply{Status: resp.StatusCode, Header: resp.Header, Forwarded: forwarded}
	if resp.ContentLength != 0 {
		if r.ReplyTimeout > 0 {
			defer time.AfterFunc(r.ReplyTimeout, cancel).Stop()
		}
		reply.Body, reply.Truncated = readCapped(resp, cmp.Or(r.MaxReply, defaultMaxReply))
	}
	return reply, nil
}

func (c *Client) roundTrip(ctx context.Context, r Request) (_ *http.Response, forwarded bool, err error) {
	var stale atomic.Bool
	traced := httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
		GotConn:              func(conn httptrace.GotConnInfo) { stale.Store(conn.Reused) },
		GotFirstResponseByte: func() { stale.Store(false) },
	})
	req, err := r.build(traced)
	if err != nil {
		return nil, false, err
	}
	p := pool{material: r.TLS, proxied: c.viaProxy(ctx, req.URL.Hostname()), singleUse: r.Once}
	transport, err := c.transport(p)
	if err != nil {
		return nil, false, err
	}
	resp, err := transport.RoundTrip(req)
	if err == nil {
		return resp, p.proxied && req.URL.Scheme == "http", nil
	}
	if err = describe(ctx, err); !r.Once && stale.Load() && ClassOf(err) == Broken {
		r.Once = true
		return c.roundTrip(ctx, r)
	}
	return nil, false, err
}

func (r Request) build(ctx context.Context) (*http.Request, error) {
	req, err := http.NewRequestWithContext(ctx, cmp.Or(r.Method, http.MethodPost), r.URL, bytes.NewReader(r.Body))
	if err != nil || req.URL.Scheme != "http" && req.URL.Scheme != "https" {
		return nil, invalid("the URL is not a valid https:// or http:// URL")
	}
	if r.Header != nil {
		req.Header = r.Header
	}
	if _, ok := req.Header["User-Agent"]; !ok {
		req.Header.Set("User-Agent", UserAgent)
	}
	if host := req.Header["Host"]; len(host) > 0 {
		req.Host = host[0]
	}
	if user := req.URL.User; user != nil && req.Header.Get("Authorization") == "" {
		password, _ := user.Password()
		req.SetBasicAuth(user.Username(), password)
	}
	return req, nil
}

func readCapped(resp *http.Response, limit int) (body []byte, truncated bool) {
	if n := resp.ContentLength; n > 0 && n <= int64(limit) {
		body = make([]byte, n)
		read, err := io.ReadFull(resp.Body, body)
		return body[:read], err != nil
	}
	body, err := io.ReadAll(io.LimitReader(resp.Body, int64(limit)+1))
	if len(body) > limit {
		return body[:limit], true
	}
	return body, err != nil
}

// pool names a set of connections that requests may share.
type pool struct {
	material           TLS
	proxied, singleUse bool
}

func (c *Client) transport(p pool) (*http.Transport, error) {
	if t, ok := c.transports.Get(p); ok {
		return t, nil
	}
	config, err := p.material.config()
	if err != nil {
		return nil, err
	}
	t := &http.Transport{
		DialContext:            c.dialChecked,
		TLSClientConfig:        config,
		TLSHandshakeTimeout:    connectTimeout,
		ForceAttemptHTTP2:      true,
		HTTP2:                  &http.HTTP2Config{SendPingTimeout: defaultTimeout},
		DisableCompression:     true,
		MaxIdleConnsPerHost:    idlePerHost,
		IdleConnTimeout:        idleTimeout,
		MaxResponseHeaderBytes: maxReplyHeader,
		WriteBufferSize:        16 << 10, // a request event and its headers in one write
	}
	if t.DisableKeepAlives = p.singleUse; p.singleUse {
		config.ClientSessionCache = tls.NewLRUClientSessionCache(0) // shortens each handshake
	}
	if p.proxied {
		c.useProxy(t)
	}
	if earlier, ok, _ := c.transports.PeekOrAdd(p, t); ok {
		return earlier, nil
	}
	return t, nil
}
