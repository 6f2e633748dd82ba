package node

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// trustedProxies are the networks whose X-Forwarded-For is believed.
type trustedProxies []netip.Prefix

// wrap makes each request's RemoteAddr that of its client, so that refusals, the
// audit trail and the sign-in limit all go by the same address.
func (p trustedProxies) wrap(next http.Handler) http.Handler {
	if len(p) == 0 {
		return next
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if peer, ok := parseHop(r.RemoteAddr); ok && p.contain(peer) {
			r = r.WithContext(r.Context()) // A handler must not change the request that it is given.
			r.RemoteAddr = netip.AddrPortFrom(p.client(peer, r.Header["X-Forwarded-For"]), 0).String()
		}
		next.ServeHTTP(w, r)
	})
}

// client reads the hops from the right, since each proxy appends its own peer.
// Whatever stands left of the first one that is not trusted, that client wrote.
func (p trustedProxies) client(peer netip.Addr, forwardedFor []string) netip.Addr {
	for _, text := range slices.Backward(strings.Split(strings.Join(forwardedFor, ","), ",")) {
		hop, ok := parseHop(strings.TrimSpace(text))
		if !ok {
			break
		}
		if peer = hop; !p.contain(peer) {
			break
		}
	}
	return peer
}

func (p trustedProxies) contain(addr netip.Addr) bool {
	return slices.ContainsFunc(p, func(network netip.Prefix) bool { return network.Contains(addr) })
}

// parseHop reads an address, to which some proxies add brackets or a port.
func parseHop(text string) (netip.Addr, bool) {
	if withPort, err := netip.ParseAddrPort(text); err == nil {
		return withPort.Addr().Unmap().WithZone(""), true
	}
	addr, err := netip.ParseAddr(strings.Trim(text, "[]"))
	return addr.Unmap().WithZone(""), err == nil
}
