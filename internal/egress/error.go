package egress

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"net/http"
	"syscall"
)

// Class is the kind of a failure. Its values are few and safe to log.
type Class string

// The classes of failure.
const (
	Invalid     Class = "invalid"  // the URL, a header or a certificate is malformed; nothing was sent
	Blocked     Class = "blocked"  // the guard refused the address; nothing was sent
	DNS         Class = "dns"      // the host name did not resolve
	Refused     Class = "refused"  // no connection came about
	ProxyDenied Class = "proxy"    // the proxy forbids the request; the destination got nothing
	Insecure    Class = "tls"      // the TLS handshake failed
	Timeout     Class = "timeout"  // no reply in time
	Canceled    Class = "canceled" // the caller gave up
	Broken      Class = "broken"   // the connection ended early, or spoke no HTTP
)

// Error is a request that got no reply. Its text is Lanyard's own: the errors
// of net/http quote the URL and the peer's bytes, and either may hold a secret.
type Error struct {
	Class Class
	text  string
}

func (e *Error) Error() string { return e.text }

// Is lets errors.Is find the context's errors in a timeout or a cancellation.
func (e *Error) Is(target error) bool {
	return e.Class == Timeout && target == context.DeadlineExceeded ||
		e.Class == Canceled && target == context.Canceled
}

// ClassOf returns the class of an error from this package, or "" for any other.
func ClassOf(err error) Class {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Class
	}
	return ""
}

var errNoProxy = &Error{Refused, "the proxy cannot be reached; check --proxy, or name this host in --no-proxy"}

func invalid(text string) error { return &Error{Class: Invalid, text: text} }

// describe replaces an error of the network stack with one that is safe to show.
func describe(ctx context.Context, err error) error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	if errors.Is(ctx.Err(), context.Canceled) {
		return &Error{Canceled, "the request was cancelled"}
	}
	if e, ok := errors.AsType[*net.OpError](err); ok && e.Op == "proxyconnect" {
		return errNoProxy
	}
	if _, ok := errors.AsType[*net.DNSError](err); ok {
		return &Error{DNS, "the host name does not resolve; check the URL and this machine's DNS"}
	}
	if e, ok := errors.AsType[net.Error](err); ctx.Err() != nil || ok && e.Timeout() {
		return &Error{Timeout, "timeout: no reply in time"}
	}
	if text := describeTLS(err); text != "" {
		return &Error{Insecure, text}
	}
	switch {
	case errors.Is(err, syscall.ECONNREFUSED):
		return &Error{Refused, "connection refused; check the port, and that the destination is running"}
	case errors.Is(err, syscall.EHOSTUNREACH), errors.Is(err, syscall.ENETUNREACH):
		return &Error{Refused, "no route to the destination; check the network, or use --proxy"}
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, net.ErrClosed),
		errors.Is(err, syscall.ECONNRESET), errors.Is(err, syscall.EPIPE):
		return &Error{Broken, "the destination closed the connection"}
	}
	return &Error{Broken, "the connection failed before a valid reply came"}
}

func describeTLS(err error) string {
	if _, ok := errors.AsType[x509.UnknownAuthorityError](err); ok {
		return "TLS: the destination's certificate is signed by an unknown authority; put that authority in options.ca_cert"
	}
	if _, ok := errors.AsType[x509.HostnameError](err); ok {
		return "TLS: the destination's certificate is for another host name"
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return "TLS: the destination's certificate has expired or is otherwise invalid"
	}
	if _, ok := errors.AsType[tls.RecordHeaderError](err); ok || errors.Is(err, http.ErrSchemeMismatch) {
		return "TLS: the destination does not speak TLS on this port; check the URL's scheme"
	}
	if e, ok := errors.AsType[*net.OpError](err); ok && e.Op == "remote error" {
		// The text of a TLS alert comes from a fixed table, not from the peer.
		return "TLS: the destination refused the handshake (" + e.Err.Error() + "); it may want options.client_cert and client_key"
	}
	return ""
}
