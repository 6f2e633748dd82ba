package node

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// How long a client may take, so that slow and idle ones cannot hold the server.
const (
	headerTimeout  = 10 * time.Second
	requestTimeout = time.Minute
	replyTimeout   = 5 * time.Minute
	// idleTimeout is above the minute for which load balancers reuse a connection.
	idleTimeout  = 75 * time.Second
	drainTimeout = 10 * time.Second
	maxHeader    = 64 << 10
)

// server is one of a node's listeners.
type server struct {
	listener  net.Listener
	url       string
	http      http.Server
	proxies   trustedProxies
	hooksOnly bool
	// cancelRequests ends the requests that would never end, such as websockets.
	cancelRequests context.CancelFunc
}

func listen(ctx context.Context, cfg Config, addr, flag string) (*server, error) {
	s := &server{proxies: cfg.TrustedProxies, http: http.Server{
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       requestTimeout,
		WriteTimeout:      replyTimeout,
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    maxHeader,
		ErrorLog:          log.New(serverLog{cfg.Log}, "", 0),
	}}
	scheme := "http"
	if cfg.TLSCert != "" {
		cert, err := loadCertificate(cfg.TLSCert, cfg.TLSKey, cfg.Log)
		if err != nil {
			return nil, err
		}
		scheme, s.http.TLSConfig = "https", &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: cert.get}
	}
	var err error
	if s.listener, err = new(net.ListenConfig).Listen(ctx, "tcp", addr); err != nil {
		return nil, fmt.Errorf("%w; choose another address with %s HOST:PORT", err, flag)
	}
	address := s.listener.Addr().(*net.TCPAddr)
	host := address.IP.String()
	if address.IP.IsUnspecified() {
		host = "localhost"
	}
	s.url = scheme + "://" + net.JoinHostPort(host, strconv.Itoa(address.Port))
	return s, nil
}

func (s *server) prepare(ctx context.Context, handler http.Handler) {
	ctx, s.cancelRequests = context.WithCancel(ctx)
	if s.hooksOnly {
		handler = onlyHooks(handler)
	}
	s.http.Handler = s.proxies.wrap(handler)
	s.http.BaseContext = func(net.Listener) context.Context { return ctx }
}

// onlyHooks serves what Nametag and a load balancer need. Any other path gets the
// same 404, which does not tell what the main listener has.
func onlyHooks(next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		env, isHook := strings.CutPrefix(r.URL.Path, "/hooks/")
		if r.URL.Path == "/healthz" || isHook && strings.Trim(env, ".") != "" && !strings.Contains(env, "/") {
			next.ServeHTTP(w, r)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(http.StatusNotFound)
		fmt.Fprintln(w, `{"status":404,"errors":["this address serves only /hooks/{env} and /healthz"]}`)
	}
}

func (s *server) serve() (err error) {
	if s.http.TLSConfig != nil {
		err = s.http.ServeTLS(s.listener, "", "")
	} else {
		err = s.http.Serve(s.listener)
	}
	if errors.Is(err, http.ErrServerClosed) {
		return nil
	}
	return err
}

// drain stops taking requests and lets those in progress finish.
func (s *server) drain(ctx context.Context) {
	defer s.cancelRequests()
	ctx, cancel := context.WithTimeout(ctx, drainTimeout)
	defer cancel()
	if s.http.Shutdown(ctx) != nil {
		_ = s.http.Close() // Their senders get no 2xx, and so send again.
	}
}

// serverLog passes net/http's messages on. All but panics are about one client's
// connection, which anyone can cause without limit.
type serverLog struct{ log *slog.Logger }

func (l serverLog) Write(line []byte) (int, error) {
	text := strings.TrimSpace(string(line))
	if _, trace, panicked := strings.Cut(text, "panic serving "); panicked {
		_, trace, _ = strings.Cut(trace, " ") // the client's address
		l.log.Error("a request panicked", "trace", trace)
	} else if strings.Contains(text, "Accept error") {
		l.log.Error("connections cannot be accepted", "error", text)
	} else {
		l.log.Debug("a connection failed", "error", text)
	}
	return len(line), nil
}
