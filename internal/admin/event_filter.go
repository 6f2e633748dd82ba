package admin

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin/lint"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// The times that a search's period can apply to.
const (
	ByArrival = "received"
	ByTime    = "time"
)

// arrivals returns the period in which the selected events arrived. The log is in
// that order, and an event may arrive any time after its own, but hardly long before.
func (q EventQuery) arrivals(now time.Time) (start, end time.Time) {
	switch {
	case q.By != ByTime:
		return q.Start, q.End
	case q.Start.IsZero():
		return start, end
	case q.Start.After(now):
		return now.Add(-settings.Day), end
	}
	return q.Start.Add(-settings.Day), end
}

// network returns the one that IP names, if it names more than an address.
func (q EventQuery) network() (netip.Prefix, bool) {
	network, err := netip.ParsePrefix(q.IP)
	return network.Masked(), err == nil && !network.IsSingleIP()
}

// address returns what the index is asked for, which is nothing for a network.
func (q EventQuery) address() string {
	switch network, err := netip.ParsePrefix(q.IP); {
	case err != nil:
		return q.IP
	case network.IsSingleIP():
		return network.Addr().String()
	}
	return ""
}

// IPProblem says why a value of ip finds nothing, or returns "" if it is an address
// or a network. The route does not refuse such a value, since that would
// break a client that sends one.
func IPProblem(value string) string {
	if value == "" || lint.IsAddress(value) {
		return ""
	}
	return "this is neither an IP address nor a network, so nothing matches; write it like 203.0.113.7 or 203.0.113.0/24"
}

// matchesBody tests the conditions that the index cannot answer.
func (q EventQuery) matchesBody(ev *event.Event) bool {
	network, byNetwork := q.network()
	if !byNetwork && q.By != ByTime {
		return true
	}
	f := event.ScanStored(ev.Body)
	if at := cmp.Or(f.Time, ev.CountsAt()); q.By == ByTime && (at.Before(q.Start) || !q.End.IsZero() && !at.Before(q.End)) {
		return false
	}
	addresses := []string{f.Request.Mobile.Address, f.Request.Browser.Address, f.Request.Device.Address, f.Audit.Address}
	return !byNetwork || slices.ContainsFunc(addresses, func(text string) bool {
		address, _ := netip.ParseAddr(event.CanonicalAddress(text))
		return network.Contains(address)
	})
}
