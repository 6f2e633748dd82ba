package egress

import (
	"context"
	"net"
	"net/netip"
	"time"
)

const (
	connectTimeout = 30 * time.Second
	// fallbackAfter is how long one address may take while others are untried.
	fallbackAfter = 3 * time.Second
)

// dialChecked connects to the first allowed address of a host that answers. It
// dials the very address that it checked, so a name that changes its answer
// between the check and the connection gains nothing.
func (c *Client) dialChecked(ctx context.Context, network, address string) (net.Conn, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	allowed, refusal := c.lookUp(ctx, host)
	if len(allowed) == 0 {
		return nil, refusal
	}
	dial := func(addr netip.Addr, limit time.Duration) (net.Conn, error) {
		ctx, cancel := context.WithTimeout(ctx, limit)
		defer cancel()
		return c.config.Dial(ctx, network, net.JoinHostPort(addr.String(), port))
	}
	last := len(allowed) - 1
	for _, addr := range allowed[:last] {
		if conn, err := dial(addr, fallbackAfter); err == nil {
			return conn, nil
		}
	}
	return dial(allowed[last], connectTimeout)
}

// lookUp returns the allowed addresses of a host, and an error if it has none
// or has others too.
func (c *Client) lookUp(ctx context.Context, host string) (allowed []netip.Addr, err error) {
	var addrs []netip.Addr
	if addr, notLiteral := netip.ParseAddr(host); notLiteral == nil {
		addrs = []netip.Addr{addr}
	} else if addrs, err = c.config.Resolve(ctx, host); err != nil {
		return nil, err
	}
	if len(addrs) == 0 {
		return nil, &net.DNSError{IsNotFound: true}
	}
	for _, addr := range addrs {
		if refusal := c.config.Guard.Check(addr); refusal != nil {
			err = refusal
			continue
		}
		allowed = append(allowed, addr.Unmap())
	}
	return allowed, err
}
