package egress

import (
	"context"
	"errors"
	"net/netip"
	"regexp"
	"slices"
	"strings"
)

// NoProxy lists the destinations that are reached without the proxy. The zero
// value lists none.
//
// It is not x/net's httpproxy, which always exempts loopback and never matches a
// name by the network that it resolves into.
type NoProxy struct {
	domains  []string // each with a leading dot
	networks []netip.Prefix
}

var domainPattern = regexp.MustCompile(`^[a-z0-9_-]+(\.[a-z0-9_-]+)*$`)

// ParseNoProxy parses the values of --no-proxy: hosts, domains, addresses and
// networks, also several with commas between. A name covers all below it.
func ParseNoProxy(values []string) (NoProxy, error) {
	var n NoProxy
	for _, entry := range strings.FieldsFunc(strings.ToLower(strings.Join(values, ",")), func(r rune) bool { return r == ',' || r == ' ' }) {
		name := strings.Trim(strings.TrimPrefix(entry, "*."), ".")
		if network, err := netip.ParsePrefix(entry); err == nil {
			n.networks = append(n.networks, network.Masked())
		} else if addr, err := netip.ParseAddr(strings.Trim(entry, "[]")); err == nil {
			n.networks = append(n.networks, netip.PrefixFrom(addr.Unmap(), addr.Unmap().BitLen()))
		} else if domainPattern.MatchString(name) && !endsInNumber(name) {
			n.domains = append(n.domains, "."+name)
		} else {
			return NoProxy{}, errors.New("each value must be a host, a domain, an address or a network, without a scheme or a port, " +
				"such as siem.corp.example, .corp.example or 10.0.0.0/8")
		}
	}
	return n, nil
}

// viaProxy reports whether a host is reached through the proxy. A name goes
// direct if it is listed, or if all its addresses are.
func (c *Client) viaProxy(ctx context.Context, host string) bool {
	listed := c.config.NoProxy
	if c.config.Proxy == nil {
		return false
	}
	name := "." + strings.TrimSuffix(strings.ToLower(host), ".")
	if slices.ContainsFunc(listed.domains, func(domain string) bool { return strings.HasSuffix(name, domain) }) {
		return false
	}
	if len(listed.networks) == 0 {
		return true
	}
	addrs, _ := c.lookUpCached(ctx, host) // either way then reports a failure
	return len(addrs) == 0 || slices.ContainsFunc(addrs, func(addr netip.Addr) bool { return !within(listed.networks, addr) })
}
