package rule

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/problem"
)

// exceptions is a parsed except list. An IP address is a network of one.
type exceptions struct {
	keys     map[string]bool
	networks []netip.Prefix
}

func parseExceptions(entries []string) (exceptions, error) {
	e := exceptions{keys: map[string]bool{}}
	for i, entry := range entries {
		field := fmt.Sprintf("except[%d]", i)
		entry = strings.TrimSpace(entry)
		host, _, hasLength := strings.Cut(entry, "/")
		addr, isAddress := parseAddress(host)
		switch {
		case entry == "":
			return e, problem.Invalid(field, "the entry is empty; give a key, an IP address or a network")
		case !isAddress:
			e.keys[event.CanonicalName(entry)] = true
		case !hasLength:
			e.networks = append(e.networks, netip.PrefixFrom(addr, addr.BitLen()))
		default:
			network, err := netip.ParsePrefix(entry)
			if err != nil || network.Addr().Is4In6() {
				return e, problem.Invalid(field, "this is no network; write it like 192.0.2.0/24 or 2001:db8::/32")
			}
			e.networks = append(e.networks, network)
		}
	}
	return e, nil
}

func (e exceptions) covers(key string) bool {
	return len(e.keys) > 0 && e.keys[event.CanonicalName(key)] || e.coversAddress(key)
}

func (e exceptions) coversAddress(text string) bool {
	if len(e.networks) == 0 {
		return false
	}
	addr, ok := parseAddress(text)
	return ok && slices.ContainsFunc(e.networks, func(network netip.Prefix) bool { return network.Contains(addr) })
}

func parseAddress(text string) (netip.Addr, bool) {
	addr, err := netip.ParseAddr(event.CanonicalAddress(text))
	return addr.WithZone(""), err == nil
}
