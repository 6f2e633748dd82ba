package egress_test

import (
	"context"
	"crypto/tls"
	"io"
	"net"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/egress"
)

// listen hands each connection to a port on loopback to the test.
func listen(t *testing.T, secure *tls.Config) (address string, conns <-chan net.Conn) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	accepted := make(chan net.Conn, 10)
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			if secure != nil {
				server := tls.Server(conn, secure)
				_ = server.HandshakeContext(t.Context()) // the client reports a failure
				conn = server
			}
			accepted <- conn
		}
	}()
	return listener.Addr().String(), accepted
}

func expect(t *testing.T, conn net.Conn, want string) {
	t.Helper()
	got := make([]byte, len(want))
	if _, err := io.ReadFull(conn, got); err != nil || string(got) != want {
		t.Errorf("read %q, %v; want %q", got, err, want)
	}
}

func newStream(t *testing.T, config egress.Config, url string, material egress.TLS) *egress.Stream {
	stream := newClient(t, config).Stream(url, material)
	t.Cleanup(stream.Close)
	return stream
}

func TestStreamKeepsItsConnectionUntilThePeerHangsUp(t *testing.T) {
	t.Parallel()
	address, conns := listen(t, nil)
	stream := newStream(t, egress.Config{Guard: loopback}, "tcp://"+address, egress.TLS{})
	must(t, stream.Write(t.Context(), []byte("one"), 0))
	must(t, stream.Write(t.Context(), []byte("two"), 0))
	first := <-conns
	expect(t, first, "onetwo")

	must(t, first.Close())
	<-stream.HungUp()
	must(t, stream.Write(t.Context(), []byte("three"), 0))
	expect(t, <-conns, "three")
}

func TestStreamTimesOutOnAPeerThatDoesNotRead(t *testing.T) {
	t.Parallel()
	address, conns := listen(t, nil)
	stream := newStream(t, egress.Config{Guard: loopback}, "tcp://"+address, egress.TLS{})
	must(t, stream.Write(t.Context(), nil, 0))
	failsWith(t, stream.Write(t.Context(), make([]byte, 64<<20), 200*time.Millisecond), egress.Timeout, "")
	must(t, (<-conns).Close())

	// Half a frame went out, so the next must not follow it.
	must(t, stream.Write(t.Context(), []byte("whole"), 0))
	expect(t, <-conns, "whole")
}

func TestStreamOverTLS(t *testing.T) {
	t.Parallel()
	theirs, ours := newIdentity(t, time.Hour), newIdentity(t, time.Hour)
	address, conns := listen(t, theirs.demanding(ours))
	// A slow dial gives the refusal of the certificate time, however busy the machine.
	distant := egress.Config{Guard: loopback, Dial: func(ctx context.Context, network, address string) (net.Conn, error) {
		time.Sleep(300 * time.Millisecond)
		return new(net.Dialer).DialContext(ctx, network, address)
	}}
	write := func(material egress.TLS) error {
		return newStream(t, distant, "tls://"+address, material).Write(t.Context(), []byte("frame"), 0)
	}

	must(t, write(egress.TLS{CACert: theirs.cert, ClientCert: ours.cert, ClientKey: ours.key}))
	expect(t, <-conns, "frame")
	failsWith(t, write(egress.TLS{}), egress.Insecure, "options.ca_cert")
	failsWith(t, write(egress.TLS{CACert: theirs.cert}), egress.Insecure, "options.client_cert")
}
