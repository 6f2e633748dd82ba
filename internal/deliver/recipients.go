package deliver

import (
	"cmp"
	"context"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/deliver/format"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/deliver/send"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Recipient is a host that some events were sent to, through a webhook.
type Recipient struct {
	Webhook, Host string
	// Privacy is the most revealing profile that any of the events left under.
	Privacy settings.Profile
	// Events counts them. InFlight says for how many no outcome is stored yet.
	Events, InFlight int
	// Archive tells that the host is an object store, which keeps what it gets.
	Archive bool
}

// Recipients returns who has got any of the events, by webhook and host.
//
// Called after an erasure has committed, it misses nothing that left whole: it
// includes the requests in flight. Of a webhook that another node runs, it cannot
// see those, and so counts every event that is waiting.
func (s *Service) Recipients(ctx context.Context, envID string, events []*event.Event) ([]Recipient, error) {
	env, err := s.history.Environment(ctx, envID)
	if err != nil {
		return nil, err
	}
	seqs := make([]int64, len(events))
	for i, ev := range events {
		seqs[i] = ev.Seq
	}
	slices.Sort(seqs)

	// In flight comes first. One that lands meanwhile is found twice, not never.
	var inFlight []history.Receipt
	for i := range env.Webhooks {
		found, err := s.inFlight(ctx, env, &env.Webhooks[i], events, seqs)
		if err != nil {
			return nil, err
		}
		inFlight = append(inFlight, found...)
	}
	stored, err := s.history.Receipts(ctx, envID, seqs)
	if err != nil {
		return nil, err
	}
	return tally(stored, inFlight), nil
}

func tally(stored, inFlight []history.Receipt) []Recipient {
	type key struct {
		webhook, host string
		seq           int64
	}
	var all []Recipient
	counted := map[key]bool{}
	for n, receipt := range slices.Concat(stored, inFlight) {
		k := key{receipt.Webhook, receipt.Revision.Host(), receipt.Seq}
		i := slices.IndexFunc(all, func(r Recipient) bool { return r.Webhook == k.webhook && r.Host == k.host })
		if i < 0 {
			i, all = len(all), append(all, Recipient{Webhook: k.webhook, Host: k.host})
		}
		r := &all[i]
		r.Archive = r.Archive || receipt.Revision.Spec.Transport == format.ObjectStore
		if receipt.Privacy.Exceeds(r.Privacy) {
			r.Privacy = receipt.Privacy
		}
		if counted[k] {
			continue
		}
		counted[k] = true
		if r.Events++; n >= len(stored) {
			r.InFlight++
		}
	}
	slices.SortFunc(all, func(a, b Recipient) int {
		return cmp.Or(cmp.Compare(a.Webhook, b.Webhook), cmp.Compare(a.Host, b.Host))
	})
	return all
}

func (s *Service) inFlight(ctx context.Context, env *settings.Environment, hook *settings.Webhook, events []*event.Event, seqs []int64) (
	[]history.Receipt, error,
) {
	if w, ok := s.workers.Load(hook.Destination); ok {
		var found []history.Receipt
		if w.(*worker).call(ctx, func(w *worker) { found = w.uncommitted(seqs) }) {
			return found, nil
		}
	}
	if !s.store.Shared() || !takesFromLog(hook) {
		return nil, ctx.Err()
	}
	return s.maybeInFlight(ctx, env, hook, events)
}

// call runs f in the worker's goroutine, unless the worker or ctx ends first.
func (w *worker) call(ctx context.Context, f func(*worker)) (ran bool) {
	done := make(chan struct{})
	select {
	case w.calls <- func() { f(w); close(done) }:
		<-done
		return true
	case <-w.stopped:
	case <-ctx.Done():
	}
	return false
}

// uncommitted returns those of the sorted positions that are leaving or have
// left, and that the store does not yet say so of.
func (w *worker) uncommitted(seqs []int64) (found []history.Receipt) {
	for seq, it := range w.held {
		if _, asked := slices.BinarySearch(seqs, seq); asked && it.leftBy != nil {
			found = append(found, history.Receipt{Seq: seq, Webhook: it.leftBy.Webhook.ID, Revision: it.leftBy, Privacy: it.leftBy.Webhook.Privacy})
		}
	}
	return found
}

// maybeInFlight returns the events that wait for a webhook whose worker cannot be
// asked. It ignores the filter, which may not hold on what an erasure left.
func (s *Service) maybeInFlight(ctx context.Context, env *settings.Environment, hook *settings.Webhook, events []*event.Event) (
	found []history.Receipt, err error,
) {
	r, err := send.NewRoute(s.routes, env, hook)
	if err != nil {
		return nil, err
	}
	position, err := s.store.Position(ctx, hook.Destination)
	if err != nil {
		return nil, err
	}
	const rowsAtOnce = 500
	for chunk := range slices.Chunk(events, rowsAtOnce) {
		seqs := make([]int64, len(chunk))
		for i, ev := range chunk {
			seqs[i] = ev.Seq
		}
		rows, err := s.store.DeliveriesOf(ctx, env.ID, seqs)
		if err != nil {
			return nil, err
		}
		states := map[int64]store.DeliveryState{}
		for _, row := range rows {
			if row.Destination == hook.Destination {
				states[row.Seq] = row.State
			}
		}
		for _, ev := range chunk {
			state, hasRow := states[ev.Seq]
			if state == store.Pending || !hasRow && ev.Seq > position && hook.Subscribes(ev.Type) && hook.WasOn(ev.Seq) && !ev.Imported() {
				found = append(found, history.Receipt{Seq: ev.Seq, Webhook: hook.ID, Revision: r.Revision, Privacy: hook.Privacy})
			}
		}
	}
	return found, nil
}
