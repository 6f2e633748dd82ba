package node_test

import (
	"bufio"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/node"
	"github.com/lanyard-gateway/lanyard/internal/node/nodetest"
	"github.com/lanyard-gateway/lanyard/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// newKeyPair returns a self-signed certificate for a name, and its key.
func newKeyPair(name string) (cert, key []byte) {
	public, private, err := ed25519.GenerateKey(nil)
	template := &x509.Certificate{DNSNames: []string{name}, NotAfter: time.Now().Add(time.Hour)}
	signed := must(x509.CreateCertificate(rand.Reader, template, template, must(public, err), private))
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(private))})
}

func TestARenewedCertificateNeedsNoRestart(t *testing.T) {
	t.Parallel()
	certFile, keyFile := filepath.Join(t.TempDir(), "cert.pem"), filepath.Join(t.TempDir(), "key.pem")
	written := time.Now()
	write := func(path string, text []byte) {
		written = written.Add(time.Second) // File times are coarser than this test is quick.
		must(0, os.WriteFile(path, text, 0o600))
		must(0, os.Chtimes(path, written, written))
	}
	oldCert, oldKey := newKeyPair("lanyard.example")
	newCert, newKey := newKeyPair("lanyard.example")
	write(certFile, oldCert)
	write(keyFile, oldKey)
	n := nodetest.Start(t, func(cfg *node.Config) { cfg.TLSCert, cfg.TLSKey = certFile, keyFile })
	serves := func(when string, cert []byte) {
		t.Helper()
		trusted := x509.NewCertPool()
		trusted.AppendCertsFromPEM(cert)
		dialer := tls.Dialer{Config: &tls.Config{RootCAs: trusted, ServerName: "lanyard.example"}}
		conn, err := dialer.DialContext(t.Context(), "tcp", n.Address)
		if err != nil {
			t.Fatalf("%s: %v", when, err)
		}
		must(0, conn.Close())
	}

	serves("at the start", oldCert)
	write(certFile, newCert)
	serves("halfway through the renewal", oldCert)
	write(keyFile, newKey)
	serves("after the renewal", newCert)
	if !strings.HasPrefix(n.URL, "https://") {
		t.Errorf("the URL is %s", n.URL)
	}
}

func TestStopFinishesARequestInProgress(t *testing.T) {
	t.Parallel()
	n := nodetest.Start(t)
	conn := must(new(net.Dialer).DialContext(t.Context(), "tcp", n.Address))
	defer func() { must(0, conn.Close()) }()
	const body = `{"event_type":"share"}`
	fmt.Fprintf(conn, "POST /api/envs/live/events HTTP/1.1\r\nHost: lanyard\r\nAuthorization: Bearer %s\r\nExpect: 100-continue\r\nContent-Length: %d\r\n\r\n", n.OwnerKey, len(body))
	replies := bufio.NewReader(conn)
	status := func() int {
		reply, err := http.ReadResponse(replies, nil)
		must(0, err)
		defer reply.Body.Close()
		return reply.StatusCode
	}
	if got := status(); got != http.StatusContinue {
		t.Fatalf("got %d", got)
	}

	stopped := make(chan error)
	go func() { stopped <- n.Stop() }()
	// The listener closes first.
	for {
		probe, err := new(net.Dialer).DialContext(t.Context(), "tcp", n.Address)
		if err != nil {
			break
		}
		must(0, probe.Close())
	}
	fmt.Fprint(conn, body)
	if got := status(); got != http.StatusAccepted {
		t.Errorf("got %d", got)
	}
	must(0, <-stopped)
}
