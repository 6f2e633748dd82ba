// Package egress is Lanyard's one way out. Deliveries, recovery questions,
// enrichment and token requests all pass through its client, which checks each
// resolved address before it connects, follows no redirect, caps replies and
// keeps URLs out of its errors. The package also signs deliveries.
package egress

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// reserved lists the special-purpose ranges that netip's predicates miss.
var reserved = []netip.Prefix{
	netip.MustParsePrefix("0.0.0.0/8"),        // this network
	netip.MustParsePrefix("100.64.0.0/10"),    // carrier-grade NAT
	netip.MustParsePrefix("168.63.129.16/32"), // Azure's host agent
	netip.MustParsePrefix("192.0.0.0/24"),     // protocol assignments
	netip.MustParsePrefix("192.0.2.0/24"),     // documentation
	netip.MustParsePrefix("192.88.99.0/24"),   // 6to4 relays
	netip.MustParsePrefix("198.18.0.0/15"),    // benchmarking
	netip.MustParsePrefix("198.51.100.0/24"),  // documentation
	netip.MustParsePrefix("203.0.113.0/24"),   // documentation
	netip.MustParsePrefix("240.0.0.0/4"),      // future use
	netip.MustParsePrefix("2001::/23"),        // protocol assignments, Teredo
	netip.MustParsePrefix("2001:db8::/32"),    // documentation
	netip.MustParsePrefix("2002::/16"),        // 6to4, which embeds any IPv4 address
	netip.MustParsePrefix("3fff::/20"),        // documentation
}

var (
	globalIPv6 = netip.MustParsePrefix("2000::/3")
	nat64      = netip.MustParsePrefix("64:ff9b::/96")
)

// Guard decides which addresses Lanyard may connect to: public ones, and the
// networks that the operator allowed. A nil Guard allows only public ones.
type Guard struct {
	allow []netip.Prefix
}

// NewGuard returns a guard that allows public addresses and the given networks.
func NewGuard(allow []netip.Prefix) *Guard {
	return &Guard{allow: slices.Clone(allow)}
}

// Check returns an *Error of class [Blocked] unless addr may be connected to.
func (g *Guard) Check(addr netip.Addr) error {
	addr = addr.Unmap().WithZone("")
	if nat64.Contains(addr) {
		b := addr.As16()
		addr = netip.AddrFrom4([4]byte(b[12:]))
	}
	if isPublic(addr) || g != nil && within(g.allow, addr) {
		return nil
	}
	return &Error{Class: Blocked, text: fmt.Sprintf(
		"the address %s is not public; to allow it, start Lanyard with --allow-network %s",
		addr, netip.PrefixFrom(addr, addr.BitLen()))}
}

// CheckURL checks a destination as it is saved. It resolves and dials nothing,
// so a host name passes here and is judged at each connection. The error never
// repeats the URL, whose path or query may be a credential.
func (g *Guard) CheckURL(raw string) error {
	if raw == ReceiverURL {
		return nil
	}
	if settings.HidesPassword(raw) {
		return errors.New("the URL seems to have a password with a /, ? or # in it; percent-encode those as %2F, %3F and %23, " +
			"or if the @ belongs to the path, write that as %40")
	}
	u, err := parseURL(raw)
	if err != nil {
		return err
	}
	host := u.Hostname()
	if addr, err := netip.ParseAddr(host); err == nil {
		return g.Check(addr)
	}
	if endsInNumber(host) {
		return errors.New("the host is neither a name nor a plain IP address; write an IPv4 address as four decimal numbers")
	}
	return nil
}

func parseURL(raw string) (*url.URL, error) {
	u, err := url.Parse(raw)
	if err != nil {
		return nil, invalid("the URL cannot be parsed; write it like https://host/path")
	}
	switch u.Scheme {
	case "http", "https":
	case "tcp", "tls":
		if u.Scheme == "tcp" && u.Port() == "" {
			return nil, invalid("a tcp:// URL needs a port, as in tcp://host:514")
		}
	default:
		return nil, invalid("the URL must start with https://, http://, for syslog tls:// or tcp://, or for a bucket s3://")
	}
	if u.Hostname() == "" {
		return nil, invalid("the URL has no host; write it like https://host/path")
	}
	if port := u.Port(); port != "" {
		if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
			return nil, invalid("the URL's port must lie between 1 and 65535")
		}
	}
	return u, nil
}

func isPublic(addr netip.Addr) bool {
	if addr.Is6() && !globalIPv6.Contains(addr) {
		return false
	}
	return addr.IsGlobalUnicast() && !addr.IsPrivate() && !within(reserved, addr)
}

func within(networks []netip.Prefix, addr netip.Addr) bool {
	return slices.ContainsFunc(networks, func(p netip.Prefix) bool { return p.Contains(addr) })
}

// endsInNumber spots the decimal, octal, hexadecimal and shortened spellings of
// an IPv4 address, which some resolvers and proxies accept. No real top-level
// domain is a number.
func endsInNumber(host string) bool {
	host = strings.TrimSuffix(strings.ToLower(host), ".")
	last := host[strings.LastIndexByte(host, '.')+1:]
	if digits, ok := strings.CutPrefix(last, "0x"); ok {
		return strings.Trim(digits, "0123456789abcdef") == ""
	}
	return strings.Trim(last, "0123456789") == ""
}
