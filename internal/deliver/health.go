package deliver

import (
	"context"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// exactBacklog is up to how many untried events are counted one by one.
const exactBacklog = 200

// Health returns the health of an environment's webhooks, by their ids.
func (s *Service) Health(ctx context.Context, envID string) (map[string]Health, error) {
	if err := s.store.Sync(ctx); err != nil {
		return nil, err
	}
	env, err := s.environment(ctx, envID)
	if err != nil {
		return nil, err
	}
	all := make(map[string]Health, len(env.Webhooks))
	for i := range env.Webhooks {
		hook := &env.Webhooks[i]
		if all[hook.ID], err = s.health(ctx, envID, hook); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func (s *Service) health(ctx context.Context, env string, hook *settings.Webhook) (Health, error) {
	h := Health{State: Healthy}
	table := statuses
	if hook.IsRecover() {
		table = answerStatuses
	}
	stored, _, err := table.Get(ctx, s.store, env, destinationKey(hook.Destination))
	switch {
	case err != nil:
		return h, err
	case !hook.Enabled:
		h.State, h.Reason = Disabled, "the webhook is switched off; what arrives meanwhile can be replayed"
	case stored.Version == hook.Version:
		h.State, h.Reason, h.Since = stored.State, stored.Reason, stored.Since
	}
	if hook.IsRecover() {
		return h, nil
	}
	h.Backlog, h.Oldest, err = s.backlog(ctx, env, hook)
	return h, err
}

// backlog counts the events that wait for a webhook, and finds the oldest.
func (s *Service) backlog(ctx context.Context, env string, hook *settings.Webhook) (count int64, oldest time.Time, err error) {
	head := s.store.Head(env)
	spans, count, first, err := s.waiting(ctx, env, hook, span{Through: noGate}.within(head))
	if err != nil {
		return 0, oldest, err
	}
	o, _, err := orderBook.Get(ctx, s.store, env, destinationKey(hook.Destination))
	if err != nil {
		return 0, oldest, err
	}
	for _, rest := range append(spans, o.Replays...) {
		n, err := s.store.CountEvents(ctx, env, rest.query(hook, true))
		if err != nil {
			return 0, oldest, err
		}
		for ev, err := range s.store.Events(ctx, env, rest.query(hook, true)) {
			if err != nil {
				return 0, oldest, err
			}
			first = min(first, ev.Seq)
			break
		}
		count += n
	}

	pending, err := s.store.CountDeliveries(ctx, hook.Destination, store.Pending)
	if err != nil {
		return 0, oldest, err
	}
	if pending > 0 {
		seq, err := s.oldestRow(ctx, hook.Destination, store.Pending)
		if err != nil {
			return 0, oldest, err
		}
		count, first = count+pending, min(first, seq)
	}
	if first == noGate {
		return count, oldest, nil
	}
	events, err := s.store.Read(ctx, env, first-1, 1)
	if len(events) > 0 {
		oldest = events[0].ReceivedAt
	}
	return count, oldest, err
}

// waiting counts the newest of the untried events exactly, and returns the spans
// of the older ones, which are too many for that.
func (s *Service) waiting(ctx context.Context, env string, hook *settings.Webhook, within span) (
	older []span, count, first int64, err error,
) {
	seqs, unsearched, err := s.untried(ctx, env, hook, within, exactBacklog)
	if first = noGate; len(seqs) > 0 {
		count, first = int64(len(seqs)), seqs[len(seqs)-1]
	}
	if err != nil || unsearched == 0 {
		return nil, count, first, err
	}
	position, err := s.store.Position(ctx, hook.Destination)
	if err != nil {
		return nil, 0, 0, err
	}
	return whileOn(hook, span{max(within.After, position), unsearched}), count, first, nil
}

// oldestRow returns the first position with a row in some state, or noGate.
func (s *Service) oldestRow(ctx context.Context, destination int64, state store.DeliveryState) (int64, error) {
	rows, err := s.store.Deliveries(ctx, store.DeliveryQuery{Destination: destination, State: state, Limit: 1, Oldest: true})
	if len(rows) == 0 {
		return noGate, err
	}
	return rows[0].Seq, err
}
