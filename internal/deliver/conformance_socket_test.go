package deliver_test

import (
	"bufio"
	"crypto/tls"
	"encoding/pem"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"testing"
)

// listenSyslog takes syslog over TLS, and hands each frame to m as a request.
func listenSyslog(t *testing.T, m *mock) (url, authority string) {
	t.Helper()
	lender := httptest.NewTLSServer(nil) // of its certificate for 127.0.0.1
	lender.Close()
	address := listen(t, func(conn net.Conn) {
		frames := bufio.NewReader(tls.Server(conn, lender.TLS))
		for {
			prefix, err := frames.ReadString(' ')
			if err != nil {
				return
			}
			length, err := strconv.Atoi(strings.TrimSpace(prefix))
			if err != nil {
				t.Errorf("a frame starts with %q", prefix)
				return
			}
			frame := io.MultiReader(strings.NewReader(prefix), io.LimitReader(frames, int64(length)))
			m.ServeHTTP(httptest.NewRecorder(), httptest.NewRequestWithContext(t.Context(), http.MethodPost, "/", frame))
		}
	})
	return "tls://" + address, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}))
}

// listenSilently takes connections and never answers, in any protocol.
func listenSilently(t *testing.T) (address string) {
	t.Helper()
	return listen(t, func(conn net.Conn) { _, _ = io.Copy(io.Discard, conn) })
}

// listen serves connections on loopback until the test ends.
func listen(t *testing.T, serve func(net.Conn)) (address string) {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	var serving sync.WaitGroup
	serving.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			serving.Go(func() {
				serve(conn)
				_ = conn.Close()
			})
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		serving.Wait()
	})
	return listener.Addr().String()
}

func replaceHost(t *testing.T, raw, host string) string {
	t.Helper()
	u, err := url.Parse(raw)
	if err != nil {
		t.Fatal(err)
	}
	u.Host = host
	return u.String()
}
