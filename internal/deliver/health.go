package deliver

import (
	"context"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// The states of a webhook's health.
const (
	Healthy       = "healthy"
	Retrying      = "retrying"      // the last request failed
	Failing       = "failing"       // requests keep failing, so it is probed
	Misconfigured = "misconfigured" // it blames the settings, and is probed
	Gone          = "gone"          // it answered 410; nothing is sent until an edit
	Disabled      = "disabled"
	Paused        = "paused"
)

// Health says how a webhook is doing.
type Health struct {
	State string `json:"state" enum:"healthy,retrying,failing,misconfigured,gone,disabled,paused"`
	// Reason says what is wrong and what to do. It holds nothing personal.
	Reason string `json:"reason,omitzero"`
	// Since is the first failure after the last success.
	Since time.Time `json:"since,omitzero"`
	// Backlog counts the events that wait. A long backlog, or a replay, is
	// estimated, without the filter.
	Backlog int64 `json:"backlog"`
	// Oldest is when the oldest waiting event arrived.
	Oldest time.Time `json:"oldest,omitzero"`
}

// exactBacklog is up to how many untried events are counted one by one.
const exactBacklog = 200

// Health returns the health of an environment's webhooks, by their ids.
func (s *Service) Health(ctx context.Context, envID string) (map[string]Health, error) {
	if err := s.store.SyncIn(ctx, envID); err != nil {
		return nil, err
	}
	env, err := s.history.Environment(ctx, envID)
	if err != nil {
		return nil, err
	}
	all := make(map[string]Health, len(env.Webhooks))
	for i := range env.Webhooks {
		hook := &env.Webhooks[i]
		if all[hook.ID], err = s.health(ctx, env, hook); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func (s *Service) health(ctx context.Context, env *settings.Environment, hook *settings.Webhook) (Health, error) {
	h := Health{State: Healthy}
	table := statuses
	if hook.IsRecover() {
		table = answerStatuses
	}
	stored, _, err := table.Get(ctx, s.store, env.ID, destinationKey(hook.Destination))
	switch {
	case err != nil:
		return h, err
	case !hook.Enabled:
		h.State, h.Reason = Disabled, "the webhook is switched off; what arrives meanwhile can be replayed"
	case hook.Paused:
		h.State, h.Reason = Paused, "the webhook is paused; events wait, and are sent when paused is cleared"
	case stored.Version == hook.Version:
		h.State, h.Reason, h.Since = stored.State, stored.Reason, stored.Since
	}
	if hook.IsRecover() {
		return h, nil
	}
	h.Backlog, h.Oldest, err = s.backlog(ctx, env, hook)
	return h, err
}

// opens is a [history.Opens].
func (s *Service) opens(ctx context.Context, envID string, hook *settings.Webhook) (time.Time, bool, error) {
	stored, _, err := statuses.Get(ctx, s.store, envID, destinationKey(hook.Destination))
	if stored.Version != hook.Version {
		stored = status{}
	}
	return stored.Hold, takesFromLog(hook) && stored.State != Gone, err
}

// backlog counts the events that wait for a webhook, and finds the oldest.
func (s *Service) backlog(ctx context.Context, env *settings.Environment, hook *settings.Webhook) (count int64, oldest time.Time, err error) {
	head := s.store.Head(env.ID)
	spans, count, first, err := s.waiting(ctx, env, hook, history.Span{Through: history.EndOfLog}.Within(head))
	if err != nil {
		return 0, oldest, err
	}
	pending, _, err := commandTable.Get(ctx, s.store, env.ID, destinationKey(hook.Destination))
	if err != nil {
		return 0, oldest, err
	}
	for _, rest := range append(spans, pending.Replays...) {
		n, err := s.store.CountEvents(ctx, env.ID, rest.Query(hook, true))
		if err != nil {
			return 0, oldest, err
		}
		for ev, err := range s.store.Events(ctx, env.ID, rest.Query(hook, true)) {
			if err != nil {
				return 0, oldest, err
			}
			first = min(first, ev.Seq)
			break
		}
		count += n
	}

	rows, err := s.store.CountDeliveries(ctx, hook.Destination, store.Pending)
	if err != nil {
		return 0, oldest, err
	}
	if rows > 0 {
		seq, err := s.oldestRow(ctx, hook.Destination, store.Pending)
		if err != nil {
			return 0, oldest, err
		}
		count, first = count+rows, min(first, seq)
	}
	if first == history.EndOfLog {
		return count, oldest, nil
	}
	events, err := s.store.Read(ctx, env.ID, first-1, 1)
	if len(events) > 0 {
		oldest = events[0].ReceivedAt
	}
	return count, oldest, err
}

// waiting counts the newest of the untried events exactly, and returns the spans
// of the older ones, which are too many for that.
func (s *Service) waiting(ctx context.Context, env *settings.Environment, hook *settings.Webhook, within history.Span) (
	older []history.Span, count, first int64, err error,
) {
	seqs, unsearched, err := s.history.Untried(ctx, env, hook, within, exactBacklog)
	if first = history.EndOfLog; len(seqs) > 0 {
		count, first = int64(len(seqs)), seqs[len(seqs)-1]
	}
	if err != nil || unsearched == 0 {
		return nil, count, first, err
	}
	position, err := s.store.Position(ctx, hook.Destination)
	if err != nil {
		return nil, 0, 0, err
	}
	return history.WhileOn(hook, history.Span{After: max(within.After, position), Through: unsearched}), count, first, nil
}

// oldestRow returns the first position with a row in some state, or history.EndOfLog.
func (s *Service) oldestRow(ctx context.Context, destination int64, state store.DeliveryState) (int64, error) {
	rows, err := s.store.Deliveries(ctx, store.DeliveryQuery{Destination: destination, State: state, Limit: 1, Oldest: true})
	if len(rows) == 0 {
		return history.EndOfLog, err
	}
	return rows[0].Seq, err
}
