package deliver

import (
	"context"

	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Undelivered returns the ids of the webhooks that have not got all their events
// through a position. Retention asks before it removes those.
func (s *Service) Undelivered(ctx context.Context, env *settings.Environment, through int64) (webhooks []string, err error) {
	for i := range env.Webhooks {
		hook := &env.Webhooks[i]
		if hook.IsRecover() {
			continue
		}
		lacks, err := s.lacks(ctx, env, hook, through)
		if err != nil {
			return nil, err
		}
		if lacks {
			webhooks = append(webhooks, hook.ID)
		}
	}
	return webhooks, nil
}

func (s *Service) lacks(ctx context.Context, env *settings.Environment, hook *settings.Webhook, through int64) (bool, error) {
	for _, state := range []store.DeliveryState{store.Pending, store.Failed} {
		if seq, err := s.oldestRow(ctx, hook.Destination, state); err != nil || seq <= through {
			return err == nil, err
		}
	}
	for through > 0 {
		seqs, unsearched, err := s.history.Untried(ctx, env, hook, history.Span{Through: through}, exactBacklog)
		if err != nil || len(seqs) > 0 {
			return err == nil, err
		}
		through = unsearched
	}
	return false, nil
}

// Dropping raises destination_failing for webhooks that [Service.Undelivered]
// named, in the transaction that removes their events.
func (s *Service) Dropping(tx *store.Tx, env *settings.Environment, webhooks []string) error {
	for _, id := range webhooks {
		if err := detect.DestinationFailing(tx, s.store.Keys(), env.ID, id); err != nil {
			return err
		}
	}
	return nil
}
