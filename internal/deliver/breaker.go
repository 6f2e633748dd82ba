package deliver

import (
	"math/rand/v2"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const (
	// strikesToProbe is how many requests must fail in a row before a
	// destination gets only probes.
	strikesToProbe = 3

	// The gap between probes doubles from the first to the longest, which leaves
	// room for a late timer within the promised minute.
	firstProbeGap   = 250 * time.Millisecond
	longestProbeGap = 55 * time.Second
	// shortestProbeGap keeps a schedule of zero waits from spinning.
	shortestProbeGap = 10 * time.Millisecond
)

// status is what a worker stores about its destination, for the other nodes and
// for its own successor.
type status struct {
	// Version is that of the webhook; an edit makes the rest void.
	Version int64     `json:"version"`
	State   string    `json:"state"`
	Reason  string    `json:"reason,omitzero"`
	Since   time.Time `json:"since,omitzero"`
	// Hold is the end of a pause that the destination asked for.
	Hold time.Time `json:"hold,omitzero"`
}

var statuses = store.Table[status]{Kind: "delivery_status"}

// breaker decides from a destination's replies how hard it may be tried.
type breaker struct {
	status
	failures int // requests in a row
	// strikes is failures without the repeats of suspect, the lone event that
	// failed last: one bad event is no outage.
	strikes int
	suspect int64

	probes int // failed ones
	// nextProbe is when any event may probe. An untried event may from nextTrial
	// on, which only the failure of its like puts off, so that known bad events
	// keep no new one waiting.
	nextProbe, nextTrial time.Time
}

func newBreaker(stored status) breaker {
	b := breaker{status: stored}
	if b.State == Failing || b.State == Misconfigured {
		b.failures, b.strikes = strikesToProbe, strikesToProbe
	}
	return b
}

func (b *breaker) probing() bool { return b.strikes >= strikesToProbe }

// opens returns the earliest time for a request.
func (b *breaker) opens(untried bool) time.Time {
	switch {
	case !b.probing():
		return b.Hold
	case untried:
		return later(b.Hold, b.nextTrial)
	default:
		return later(b.Hold, b.nextProbe)
	}
}

// allowProbe allows a probe at once.
func (b *breaker) allowProbe() { b.nextProbe, b.nextTrial = time.Time{}, time.Time{} }

// observe takes in how a job went. It reports whether that ended an outage.
func (b *breaker) observe(j *job) (recovered bool) {
	x := j.result
	if wait := x.Judgement.Wait; wait > 0 {
		b.Hold = later(b.Hold, x.End.Add(wait).UTC())
	}
	verdict := x.Overall()
	switch {
	case x.Canceled, b.State == Gone, verdict.Action == format.Split, verdict.Action == format.Resend:
		return false
	case verdict.Action == format.Delivered:
		recovered = b.probes > 0
		*b = breaker{status: status{Version: b.Version, State: Healthy, Hold: b.Hold}}
		return recovered
	}

	b.failures++
	b.Reason = verdict.Reason
	if b.Since.IsZero() {
		b.Since = x.Start.UTC()
	}
	switch {
	case verdict.Action == format.Gone:
		b.State = Gone
	case verdict.Action == format.Stop:
		b.State = Misconfigured
	case b.failures >= strikesToProbe:
		b.State = Failing
	default:
		b.State = Retrying
	}
	if verdict.Action == format.Drop {
		b.strikes, b.probes = 0, 0 // it is up, and judges each event on its merits
	} else {
		b.strike(j)
	}
	return false
}

func (b *breaker) strike(j *job) {
	first := j.items[0]
	if len(j.items) > 1 || first.seq != b.suspect {
		b.strikes++
	}
	b.suspect = first.seq
	if j.probe {
		b.probes++
	}
	b.nextProbe = j.result.Start.Add(probeGap(j.route.Hook, b.probes, first.tries))
	if first.fresh {
		b.nextTrial = b.nextProbe
	}
}

// probeGap is the pause after so many failures, for an event that had spent
// some tries before the last of them.
func probeGap(hook *settings.Webhook, failures, tries int) time.Duration {
	const enoughDoublings = 8
	gap := min(firstProbeGap<<min(failures, enoughDoublings), longestProbeGap)
	if waits := hook.RetrySchedule; len(waits) > 0 {
		gap = min(gap, waits[0].Std(), waits[min(tries, len(waits)-1)].Std())
	}
	return max(gap, shortestProbeGap)
}

// jitter returns a factor that lengthens a wait by up to a tenth.
func jitter() float64 { return 1 + rand.Float64()/10 }

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// sooner treats the zero time as never.
func sooner(a, b time.Time) time.Time {
	if b.IsZero() || !a.IsZero() && a.Before(b) {
		return a
	}
	return b
}
