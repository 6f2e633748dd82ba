package detect

import (
	"context"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
)

// fraud_address_reuse joins two windows of an address: its fraud rejections,
// under rule.FraudAddress, and its requests. The second is kept only once the
// address has had a fraud rejection, and is then filled from the log.

// countReuse takes a request from an address.
func (e *engine) countReuse(ctx context.Context, h *hit) error {
	if err := e.fill(ctx, h, e.earlierFraud); err != nil {
		return err
	}
	suspect := e.followsFraud(h, &h.seen)
	if suspect || e.cache.windows[h.windowKey] != nil {
		e.add(h, h.at)
	}
	if !suspect {
		return nil
	}
	return e.evaluate(ctx, h)
}

// countFraud takes a fraud rejection from an address. If it came late, requests
// that were counted already may turn out to have followed it.
func (e *engine) countFraud(ctx context.Context, h *hit) error {
	e.add(h, h.at)
	if err := e.fill(ctx, h, e.laterRequests); err != nil {
		return err
	}
	reuse := h.under(rule.FraudAddressReuse, h.key)
	var later []micros
	for _, o := range e.window(reuse).occurrences {
		if o.last > h.at && o.item != h.seen.item && o.first-h.at < h.length() {
			if o.first <= h.at {
				o.first = o.last
			}
			later = append(later, o.first)
		}
	}
	slices.Sort(later)
	for _, reuse.at = range later {
		if err := e.evaluate(ctx, reuse); err != nil {
			return err
		}
	}
	return nil
}

// followsFraud reports whether a request was seen at the hit's address soon after
// another was rejected there as fraud.
func (e *engine) followsFraud(h *hit, request *occurrence) bool {
	fraud := h.under(rule.FraudAddress, h.key)
	occurrences := e.window(fraud).occurrences
	for i := range occurrences {
		if o := &occurrences[i]; o.item != request.item && o.first <= request.last && request.first-o.last < fraud.length() {
			return true
		}
	}
	return false
}

// earlierFraud appends what is missing to tell whether a request follows fraud.
func (e *engine) earlierFraud(gaps []gap, h *hit) []gap {
	if e.followsFraud(h, &h.seen) {
		return gaps
	}
	fraud := h.under(rule.FraudAddress, h.key)
	return e.appendGap(gaps, fraud, h.at-fraud.length()+1, h.at)
}

// laterRequests appends what is missing of the requests after a fraud rejection.
func (e *engine) laterRequests(gaps []gap, h *hit) []gap {
	return e.appendGap(gaps, h.under(rule.FraudAddressReuse, h.key), h.at+1, h.at+h.length()-1)
}

// fill reads from the log until missing finds no gap.
func (e *engine) fill(ctx context.Context, h *hit, missing func([]gap, *hit) []gap) error {
	for gaps := missing(nil, h); len(gaps) > 0; gaps = missing(nil, h) {
		if err := e.loadOccurrences(ctx, gaps, h.ev.Seq); err != nil {
			return err
		}
	}
	return nil
}
