package deliver

import (
	"context"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Preview returns what a webhook would be sent for an event. It sends and stores
// nothing, so it does not enrich either. The webhook need not be saved.
func (s *Service) Preview(_ context.Context, env *settings.Environment, hook *settings.Webhook, body []byte) (Preview, error) {
	r, err := s.newRoute(env, hook)
	if err != nil {
		return Preview{}, err
	}
	ev, err := draft.New(s.store.Keys(), env, body, event.ViaAPI)
	if err != nil {
		return Preview{}, err
	}
	ev.ID, ev.Env, ev.ReceivedAt = event.NewID(), env.ID, time.Now().UTC()
	asked := hook.IsRecover() && ev.Type == event.TypeRecover
	if asked {
		ev.Body = privacy.MaskCredentials(body) // a question goes out before it is stored
	}
	v := r.revision
	redacted, profile := v.redact(ev, ev.Body)
	request := v.alone(v.encode(nil, ev, redacted))

	// Real signatures would let whoever may preview forge deliveries.
	unsigned := summary{Start: ev.ReceivedAt.UnixMicro(), StandardSignature: settings.Masked}
	if r.stream == nil {
		unsigned.Signature = settings.Masked
	}
	return Preview{
		Format: v.spec.Name, Body: validUTF8(request), RequestHeader: unsigned.requestHeader(v.Header, ev.ID),
		Privacy: profile, Matches: asked || r.takes(ev),
	}, nil
}
