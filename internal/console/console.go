// Package console serves Lanyard's web console.
//
// It is a thin front end to package admin, which checks permissions and writes audit
// records; a role is consulted here only to leave out what it cannot use. Pages
// are rendered on the server from embedded templates and work without script.
package console

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Config holds what a Console needs.
type Config struct {
	Admin *admin.Service
	Store *store.Store
	Log   *slog.Logger
	// PublicURL is the address at which browsers and Nametag reach Lanyard. If
	// it is empty, that of each request stands in.
	PublicURL string
	OIDC      OIDC
}

// Console is the handler of every path that the API does not serve.
type Console struct {
	admin     *admin.Service
	store     *store.Store
	log       *slog.Logger
	publicURL *url.URL
	sso       *sso
	throttle  *throttle
	origins   *http.CrossOriginProtection
	mux       *http.ServeMux
	now       func() time.Time
}

// New checks the configuration. It opens no connection.
func New(cfg Config) (*Console, error) {
	c := &Console{
		admin: cfg.Admin, store: cfg.Store, log: cfg.Log,
		origins: http.NewCrossOriginProtection(), mux: http.NewServeMux(), now: cfg.Store.Now,
	}
	if err := c.setPublicURL(cfg.PublicURL); err != nil {
		return nil, err
	}
	var err error
	if c.sso, err = newSSO(cfg.OIDC); err != nil {
		return nil, err
	}
	if c.throttle, err = newThrottle(); err != nil {
		return nil, err
	}
	c.mux.HandleFunc("GET /static/{version}/{name}", serveAsset)
	c.route()
	return c, nil
}

// setPublicURL accepts forms from the public URL, which a proxy may hide from requests.
func (c *Console) setPublicURL(publicURL string) error {
	if publicURL == "" {
		return nil
	}
	u, err := url.Parse(publicURL)
	if err != nil || u.Host == "" || u.Scheme != "https" && u.Scheme != "http" {
		return fmt.Errorf("--public-url %q: write it like https://lanyard.example.com", publicURL)
	}
	c.publicURL = &url.URL{Scheme: u.Scheme, Host: u.Host}
	return c.origins.AddTrustedOrigin(c.publicURL.String())
}

const contentSecurityPolicy = "default-src 'self'; object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"

func (c *Console) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Content-Security-Policy", contentSecurityPolicy)
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Cross-Origin-Opener-Policy", "same-origin")
	// Addresses hold search terms, and pages hold personal data.
	header.Set("Referrer-Policy", "same-origin")
	header.Set("Cache-Control", "no-store")
	c.mux.ServeHTTP(w, r)
}
