package deliver

import (
	"context"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/deliver/send"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Preview returns what a webhook would be sent for an event. It sends and stores
// nothing, so it does not enrich either. The webhook need not be saved.
func (s *Service) Preview(ctx context.Context, env *settings.Environment, hook *settings.Webhook, body []byte) (history.Preview, error) {
	r, err := send.NewRoute(s.routes, env, hook)
	if err != nil {
		return history.Preview{}, err
	}
	ev, err := draft.New(s.store.Keys(), env, body, event.ViaAPI)
	if err != nil {
		return history.Preview{}, err
	}
	ev.ID, ev.Env, ev.ReceivedAt = event.NewID(), env.ID, time.Now().UTC()
	if hook.IsRecover() && ev.Type == event.TypeRecover {
		ev.Body = privacy.MaskCredentials(body) // a question goes out before it is stored
	}
	return history.ShowPreview(ctx, r, ev)
}
