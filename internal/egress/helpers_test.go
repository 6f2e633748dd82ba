package egress_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/egress"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

var loopback = egress.NewGuard([]netip.Prefix{netip.MustParsePrefix("127.0.0.0/8")})

func newClient(t *testing.T, config egress.Config) *egress.Client {
	client := egress.New(config)
	t.Cleanup(client.Close)
	return client
}

// serve starts a server on loopback, with TLS if it is given a configuration.
func serve(t *testing.T, secure *tls.Config, handler http.HandlerFunc) *httptest.Server {
	server := httptest.NewUnstartedServer(handler)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	if server.TLS = secure; secure == nil {
		server.Start()
	} else {
		server.StartTLS()
	}
	t.Cleanup(server.Close)
	return server
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func failsWith(t *testing.T, err error, class egress.Class, text string) {
	t.Helper()
	if err == nil || egress.ClassOf(err) != class || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v of class %q, want %q of class %q", err, egress.ClassOf(err), text, class)
	}
}

// identity is a self-signed certificate for 127.0.0.1, and its key.
type identity struct {
	cert, key string
	pair      tls.Certificate
}

func newIdentity(t *testing.T, lifetime time.Duration) identity {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	template := &x509.Certificate{
		NotBefore: time.Now().Add(-2 * time.Hour), NotAfter: time.Now().Add(lifetime),
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
	}
	certDER, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	must(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	must(t, err)
	id := identity{
		cert: string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER})),
		key:  string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})),
	}
	id.pair, err = tls.X509KeyPair([]byte(id.cert), []byte(id.key))
	must(t, err)
	return id
}

func (id identity) server() *tls.Config { return &tls.Config{Certificates: []tls.Certificate{id.pair}} }

// demanding returns a server's configuration that lets in only one client.
func (id identity) demanding(client identity) *tls.Config {
	config := id.server()
	config.ClientAuth, config.ClientCAs = tls.RequireAndVerifyClientCert, x509.NewCertPool()
	config.ClientCAs.AddCert(client.pair.Leaf)
	return config
}
