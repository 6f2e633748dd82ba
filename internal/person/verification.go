package person

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

const (
	// Established is how much older than the latest request another must be, to
	// say which devices and countries are the person's.
	Established = 24 * time.Hour
	// lateShare is how long before a denial a request may have been shared that
	// reached Lanyard only after it.
	lateShare = time.Hour
	// sameMoment is how close own times may be for the log's order to decide.
	// Senders round them, and their clocks differ.
	sameMoment = time.Minute
)

// Verification is the latest shared request of a question's subject.
type Verification struct {
	history *History
	request *request
}

// Verification returns nil if the question's subject has no shared request.
func (h *History) Verification() *Verification {
	latest := latestOf(sharedOf(h.graph.byTerm[h.subject]))
	if latest == nil {
		return nil
	}
	return &Verification{h, latest}
}

func sharedOf(requests []*request) []*request {
	return slices.DeleteFunc(slices.Clone(requests), func(r *request) bool { return r.shared == nil || r.shared.forgotten })
}

func latestOf(shared []*request) *request {
	if len(shared) == 0 {
		return nil
	}
	return slices.MaxFunc(shared, func(a, b *request) int { return a.shared.compare(b.shared) })
}

// Age returns the time since it was shared. A sender that dates it ahead cannot
// keep it young.
func (v *Verification) Age(now time.Time) time.Duration {
	s := v.request.shared
	return max(now.Sub(s.at), now.Sub(s.arrived), 0)
}

// Phone returns the phone's address and country, as far as the stored body has them.
func (v *Verification) Phone(ctx context.Context) (address, country string, err error) {
	g := v.history.graph
	events, err := g.store.EventsAt(ctx, g.env, []int64{v.request.details().seq})
	if err != nil || len(events) == 0 {
		return "", "", err
	}
	r := event.ScanStored(events[0].Body).Request
	return event.CanonicalAddress(cmp.Or(r.Mobile.Address, r.Device.Address)), r.Country(), nil
}

// The errors of a verification that lacks what it is to be compared by.
var (
	ErrNoDevice  = errors.New("the latest shared request has no device key")
	ErrNoCountry = errors.New("the latest shared request has no country")
)

// NewDevice reports whether the person has established requests, and none of
// them came from this one's device.
func (v *Verification) NewDevice() (bool, error) {
	return v.isNew(func(s *stage) keyring.Term { return s.device }, ErrNoDevice)
}

// NewCountry is NewDevice for the country of the phone's address.
func (v *Verification) NewCountry() (bool, error) {
	return v.isNew(func(s *stage) keyring.Term { return s.country }, ErrNoCountry)
}

func (v *Verification) isNew(value func(*stage) keyring.Term, missing error) (bool, error) {
	latest := value(v.request.details())
	if latest.IsZero() {
		return false, missing
	}
	denied := v.history.denied()
	established := slices.DeleteFunc(sharedOf(v.history.requests), func(r *request) bool {
		return r.fraud != 0 || denied[r] || v.request.shared.at.Sub(r.shared.at) < Established
	})
	return len(established) > 0 && !slices.ContainsFunc(established, func(r *request) bool { return value(r.details()) == latest }), nil
}

// denied returns the shared requests that a denial followed which nobody
// approved: those of the denied subject that were not yet established then.
// Earlier ones stay, or an impostor could wipe out the owner's devices by asking.
func (h *History) denied() map[*request]bool {
	lifted, denied := map[string]bool{}, map[*request]bool{}
	for _, o := range h.others {
		if o.decision != nil && o.decision.Allowed {
			for _, id := range o.decision.Lifted {
				lifted[id] = true
			}
		}
	}
	for _, o := range h.others {
		if d := o.decision; d != nil && !d.Allowed && !lifted[d.id] {
			d.markFollowed(sharedOf(h.graph.byTerm[o.subject]), denied)
		}
	}
	return denied
}

// markFollowed adds those of its subject's requests that the decision followed.
func (d *decision) markFollowed(shared []*request, followed map[*request]bool) {
	var known []*request
	for _, r := range shared {
		if r.shared.seq < d.seq {
			known = append(known, r)
		} else if before := d.at.Sub(r.shared.at); before >= 0 && before < lateShare {
			followed[r] = true
		}
	}
	latest := latestOf(known)
	for _, r := range known {
		if latest.shared.at.Sub(r.shared.at) < Established {
			followed[r] = true
		}
	}
}

// HeldBefore reports whether the question's subject had shared a request for the
// account before an event, given by its own time and its position.
func (h *History) HeldBefore(at time.Time, seq int64) bool {
	account := maps.Clone(h.account)
	for _, r := range h.verifications(h.account) {
		h.graph.addNames(account, r)
	}
	return slices.ContainsFunc(h.graph.byTerm[h.subject], func(r *request) bool {
		// A question without an external id is about whichever account is its subject's.
		named := r.names.Overlaps(account) || len(account) == 0 && len(r.names) > 0
		if r.shared == nil || r.fraud != 0 || !named {
			return false
		}
		lead := at.Sub(r.shared.at)
		return lead >= sameMoment || lead > -sameMoment && r.shared.seq < seq
	})
}
