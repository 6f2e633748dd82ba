package deliver

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/deliver/send"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// testTimeout bounds a test, whose caller waits, also for an acknowledgement.
const testTimeout = 30 * time.Second

// samples holds the members of a test event, by type. $ID and $TIME are filled in.
var samples = map[string]string{
	event.TypeShare:   `"subject":"lanyard-test","request":"lanyard-test","env_name":"Lanyard test","org_name":"Lanyard test","claims":["name"]`,
	event.TypeReject:  `"subject":"lanyard-test","env_name":"Lanyard test","org_name":"Lanyard test","claims":["name"]`,
	event.TypeRequest: `"event":"request_created","request":{"id":"lanyard-test","created_at":"$TIME","updated_at":"$TIME","claims":["name"],"status":"pending","progress":"created"}`,
	event.TypeAudit:   `"events":[{"id":"$ID","time":"$TIME","origin":"lanyard","webhook_tested":{}}]`,
	event.TypeAlert:   `"rule":"lanyard_test","severity":"low","summary":"This is a test from Lanyard.","evidence":[]`,
	event.TypeRecover: `"subject":"lanyard-test","language":"en","external_id":"lanyard-test","action":"password-reset","date":"$TIME"`,

	event.TypeDecision: `"allowed":true,"decided_by":"default","recover":{"event_type":"recover","subject":"lanyard-test"}`,
}

// sampleFor makes up an event of the first type that the webhook takes.
func sampleFor(env string, hook *settings.Webhook) *event.Event {
	ev := &event.Event{ID: event.NewID(), Env: env, Type: event.TypeShare, Via: event.ViaLanyard, ReceivedAt: time.Now().UTC()}
	if i := slices.IndexFunc(event.Types(), hook.Subscribes); i >= 0 {
		ev.Type = event.Types()[i]
	}
	ev.Body = Sample(ev.Type)
	return ev
}

// Sample makes up the body of an event of any type, marked "test":true.
func Sample(eventType string) []byte {
	body := `{"event_type":` + strconv.Quote(eventType) + `,"test":true`
	if members := samples[eventType]; members != "" {
		body += "," + strings.NewReplacer("$ID", event.NewID(), "$TIME", time.Now().UTC().Format(time.RFC3339)).Replace(members)
	}
	return []byte(body + "}")
}

// Test sends a webhook a sample marked "test":true, even if it is off, and waits
// for the reply. The sample is tried once and is in no log.
func (s *Service) Test(ctx context.Context, envID, webhook string) (history.Delivery, error) {
	env, hook, err := s.webhook(ctx, envID, webhook)
	if err != nil {
		return history.Delivery{}, err
	}
	d, err := s.TestDraft(ctx, env, hook)
	if err != nil || d.State != history.StateDelivered {
		return d, err
	}
	// An empty command has a destination that was down probed at once.
	return d, s.command(ctx, envID, hook.Destination, func(*store.Tx, *commands) error { return nil })
}

// TestDraft is [Service.Test] for a webhook that need not be saved. The caller
// has checked it with [send.Check].
func (s *Service) TestDraft(ctx context.Context, env *settings.Environment, hook *settings.Webhook) (history.Delivery, error) {
	r, err := send.NewRoute(s.routes, env, hook)
	if err != nil {
		return history.Delivery{}, err
	}
	defer r.Close()
	limited, cancel := context.WithTimeout(ctx, testTimeout)
	defer cancel()
	ev := sampleFor(env.ID, hook)
	return history.ShowTest(r, ev, r.Send(limited, send.Message{Event: ev})), nil
}
