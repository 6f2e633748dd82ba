package egress

import (
	"cmp"
	"context"
	"crypto/tls"
	"io"
	"net"
	"sync"
	"time"
)

const (
	syslogTLSPort = "6514"
	// probation is how long a new connection is watched before it is trusted, on
	// top of the round trips that connecting took. A TLS 1.3 server refuses a
	// client's certificate, and a balancer without a backend hangs up, only after
	// the client believes itself connected.
	probation = 50 * time.Millisecond
)

// Stream writes to a tcp:// or tls:// destination that acknowledges nothing,
// as syslog does. It connects at the first write and again after a failure.
// It is safe for concurrent use, and writes never interleave.
type Stream struct {
	client   *Client
	url      string
	material TLS

	mu      sync.Mutex
	current *watchedConn
}

// watchedConn is a connection that is watched for the peer hanging up. Unwatched, the
// first write after that would succeed and be lost.
type watchedConn struct {
	conn  net.Conn
	ended chan struct{}
	err   error // set before ended is closed
}

// Stream returns an unconnected stream. Close it when done.
func (c *Client) Stream(url string, material TLS) *Stream {
	return &Stream{client: c, url: url, material: material}
}

// Write sends data whole. After an error any part of it may have arrived, and
// the next write starts on a new connection. Every error is an [*Error].
func (s *Stream) Write(ctx context.Context, data []byte, timeout time.Duration) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(timeout, defaultTimeout))
	defer cancel()
	if err := s.write(ctx, data); err != nil {
		s.disconnect()
		return describe(ctx, err)
	}
	return nil
}

// Close ends the connection, if there is one.
func (s *Stream) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.disconnect()
}

func (s *Stream) write(ctx context.Context, data []byte) error {
	if s.current != nil {
		select {
		case <-s.current.ended:
			s.disconnect()
		default:
		}
	}
	if s.current == nil {
		if err := s.connect(ctx); err != nil {
			return err
		}
	}
	conn := s.current.conn
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	_, err := conn.Write(data)
	return err
}

func (s *Stream) connect(ctx context.Context) error {
	start := time.Now()
	conn, err := s.dial(ctx)
	if err != nil {
		return err
	}
	c := &watchedConn{conn: conn, ended: make(chan struct{})}
	go func() {
		_, err := io.Copy(io.Discard, conn)
		c.err = cmp.Or(err, io.EOF)
		close(c.ended)
	}()
	s.current = c
	select {
	case <-c.ended:
		return c.err
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(probation + min(time.Since(start), time.Second)):
		return nil
	}
}

func (s *Stream) dial(ctx context.Context) (net.Conn, error) {
	u, err := parseURL(s.url)
	if err != nil {
		return nil, err
	}
	config, err := s.material.config()
	if err != nil {
		return nil, err
	}
	host, port := u.Hostname(), cmp.Or(u.Port(), syslogTLSPort)
	var conn net.Conn
	if s.client.viaProxy(ctx, host) {
		conn, err = s.client.tunnel(ctx, host, port)
	} else {
		conn, err = s.client.dialChecked(ctx, "tcp", net.JoinHostPort(host, port))
	}
	if err != nil || u.Scheme != "tls" {
		return conn, err
	}
	config.ServerName = host
	secure := tls.Client(conn, config)
	if err := secure.HandshakeContext(ctx); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return secure, nil
}

func (s *Stream) disconnect() {
	if s.current != nil {
		_ = s.current.conn.Close()
		<-s.current.ended
		s.current = nil
	}
}
