package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

// startNginx runs the example in front of a gateway. It returns the URLs of its two
// servers, and the certificate that they show.
func startNginx(t *testing.T, g gateway) (hooksURL, consoleURL string, roots *x509.CertPool) {
	nginx := testenv.Program(t, "nginx", "nginx")
	dir := t.TempDir()
	write := func(name string, text []byte) { must(0, os.WriteFile(filepath.Join(dir, name), text, 0o600)) }
	// Two servers lend their ports, and the first its certificate.
	public, internal := httptest.NewTLSServer(nil), httptest.NewServer(nil)
	public.Close()
	internal.Close()
	roots = x509.NewCertPool()
	roots.AddCert(public.Certificate())
	write("cert.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: public.Certificate().Raw}))
	write("key.pem", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(public.TLS.Certificates[0].PrivateKey))}))

	var hooksAddress []string
	eventually(t, "the hooks listener", func() bool {
		hooksAddress = regexp.MustCompile(`msg="taking webhooks" address=(\S+)`).FindStringSubmatch(g.Output())
		return hooksAddress != nil
	})
	servers := strings.NewReplacer(
		"listen 443", "listen "+public.Listener.Addr().String(), "10.0.0.5:8443", internal.Listener.Addr().String(),
		"http://127.0.0.1:8470", g.URL, "127.0.0.1:8471", hooksAddress[1], "/etc/lanyard/tls", dir,
	).Replace(string(example("nginx/lanyard.conf")))
	var scratch strings.Builder
	for _, name := range []string{"client_body", "proxy", "fastcgi", "uwsgi", "scgi"} {
		fmt.Fprintf(&scratch, "%s_temp_path %s/%s;\n", name, dir, name)
	}
	write("nginx.conf", fmt.Appendf(nil, "daemon off; master_process off; pid %s/pid; error_log stderr; events {}\nhttp { access_log off;\n%s%s}", dir, &scratch, servers))

	cmd := exec.CommandContext(t.Context(), nginx, "-e", "stderr", "-p", dir, "-c", filepath.Join(dir, "nginx.conf"))
	cmd.Stderr = t.Output()
	must(0, cmd.Start())
	exited := make(chan struct{})
	go func() {
		defer close(exited)
		_ = cmd.Wait() // The end of the test kills it.
	}()
	t.Cleanup(func() { <-exited })
	eventually(t, "nginx to listen", func() bool {
		select {
		case <-exited:
			t.Fatal("nginx refused the example")
		default:
		}
		_, err := os.Stat(filepath.Join(dir, "pid"))
		return err == nil
	})
	return public.URL, "https://" + internal.Listener.Addr().String(), roots
}

func TestBehindTheNginxExampleTheClientIsNamed(t *testing.T) {
	t.Parallel()
	g := newSite(t, storetest.SQLite(t)).with("LANYARD_HOOKS_LISTEN=127.0.0.1:0", "LANYARD_TRUSTED_PROXY=127.0.0.1").serve()
	g.call(http.MethodPatch, "/api/envs/live", `{"source":{"authorization":"Bearer open"}}`)
	hooks, console, roots := startNginx(t, g)

	// Each client has a loopback address of its own, and claims another.
	send := func(from byte, method, url, authorization, body string) int {
		dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, from)}}
		req := must(http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body)))
		req.Close = true
		req.Header = http.Header{"Authorization": {authorization}, "X-Forwarded-For": {"203.0.113.9"}}
		reply, err := (&http.Transport{DialContext: dialer.DialContext, TLSClientConfig: &tls.Config{RootCAs: roots}}).RoundTrip(req)
		must(0, err)
		defer reply.Body.Close()
		must(io.Copy(io.Discard, reply.Body))
		return reply.StatusCode
	}
	const owner, share = "Bearer " + rig.OwnerKey, `{"event_type":"share"}`
	equal(t, "a webhook", send(2, http.MethodPost, hooks+"/hooks/live", "Bearer open", share), http.StatusOK)
	for _, path := range []string{"/", "/api/envs", "/metrics", "/hooks/../api/envs"} {
		equal(t, "the public "+path, send(2, http.MethodGet, hooks+path, owner, ""), http.StatusNotFound)
	}

	send(2, http.MethodPost, hooks+"/hooks/live", "Bearer wrong", share)
	send(3, http.MethodPost, g.URL+"/hooks/live", "Bearer wrong", share)
	equal(t, "a change", send(4, http.MethodPatch, console+"/api/envs/live", owner, `{"name":"Renamed"}`), http.StatusNoContent)
	seen := string(g.call(http.MethodGet, "/api/envs/live/refusals", "")) + string(g.call(http.MethodGet, "/api/audit?count=1", ""))
	for _, from := range []string{"127.0.0.2", "127.0.0.3", "127.0.0.4"} {
		if !strings.Contains(seen, `"remote_addr":"`+from+`"`) || strings.Contains(seen, "203.0.113.9") {
			t.Errorf("want %s, and not the address that it claims, in %s", from, seen)
		}
	}

	guess := func(from byte) int { return send(from, http.MethodGet, console+"/signin/link?token=a-guess", "", "") }
	status := 0
	for tries := 0; status != http.StatusTooManyRequests && tries < 20; tries++ {
		status = guess(5)
	}
	equal(t, "many guesses", status, http.StatusTooManyRequests)
	equal(t, "another client's first", guess(6), http.StatusUnauthorized)
}
