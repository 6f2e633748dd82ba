package storetest

import (
	"context"
	"errors"
	"net"
	"net/url"
	"sync"
	"sync/atomic"
	"time"
)

// Relay stands on loopback between a store and its PostgreSQL server. It delays
// what passes, as a network would, and counts the round trips.
type Relay struct {
	// URL is the database's, by way of the relay.
	URL string

	server   string
	delay    time.Duration
	trips    atomic.Int64
	stop     context.CancelFunc
	relaying sync.WaitGroup
}

// NewRelay starts a relay that holds everything back by delay, each way.
func NewRelay(ctx context.Context, database string, delay time.Duration) (*Relay, error) {
	address, err := url.Parse(database)
	if err != nil || address.Port() == "" {
		return nil, errors.New("the PostgreSQL server must be given as a URL with a port")
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	r := &Relay{server: address.Host, delay: delay}
	address.Host = listener.Addr().String()
	r.URL = address.String()
	// It must outlive the stores that a test closes after its context has ended.
	ctx, r.stop = context.WithCancel(context.WithoutCancel(ctx))
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	r.relaying.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			r.relaying.Go(func() { r.serve(ctx, client) })
		}
	})
	return r, nil
}

// RoundTrips returns how often, on any connection, the server has begun to answer.
func (r *Relay) RoundTrips() int64 { return r.trips.Load() }

// Close cuts every connection.
func (r *Relay) Close() {
	r.stop()
	r.relaying.Wait()
}

func (r *Relay) serve(ctx context.Context, client net.Conn) {
	server, err := new(net.Dialer).DialContext(ctx, "tcp", r.server)
	if err != nil {
		_ = client.Close() // That is how the client learns of it.
		return
	}
	ctx, cut := context.WithCancel(ctx)
	context.AfterFunc(ctx, func() { _, _ = client.Close(), server.Close() })
	var asked atomic.Bool
	r.relaying.Go(func() {
		defer cut()
		r.forward(server, client, func() { asked.Store(true) })
	})
	defer cut()
	r.forward(client, server, func() {
		if asked.Swap(false) {
			r.trips.Add(1)
		}
	})
}

// forward reads ahead of what it writes, so the delay does not limit the rate.
func (r *Relay) forward(to, from net.Conn, onRead func()) {
	type packet struct {
		data []byte
		due  time.Time
	}
	inFlight := make(chan packet, 4096)
	r.relaying.Go(func() {
		defer close(inFlight)
		for buf := make([]byte, 64<<10); ; {
			n, err := from.Read(buf)
			if err != nil {
				return
			}
			onRead()
			inFlight <- packet{append([]byte(nil), buf[:n]...), time.Now().Add(r.delay)}
		}
	})
	for p := range inFlight {
		time.Sleep(time.Until(p.due))
		if _, err := to.Write(p.data); err != nil {
			_ = from.Close() // This ends the reading.
		}
	}
}
