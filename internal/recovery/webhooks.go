package recovery

import (
	"context"
	"sync"

	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// askWebhooks asks every enabled recover webhook at once. Without any, the
// policy's outcome stands.
func (d *decision) askWebhooks(ctx context.Context, allowed Outcome) Outcome {
	var hooks []*settings.Webhook
	for i := range d.env.Webhooks {
		if hook := &d.env.Webhooks[i]; hook.Enabled && hook.IsRecover() {
			hooks = append(hooks, hook)
		}
	}
	if len(hooks) == 0 {
		return allowed
	}
	d.answers = make([]*deliver.Answer, len(hooks))
	var wg sync.WaitGroup
	for i, hook := range hooks {
		wg.Go(func() { d.answers[i] = d.cfg.Deliver.Ask(ctx, d.env, hook, d.question.draft.ID, d.question.masked) })
	}
	wg.Wait()

	// A deliberate denial has more to tell the person than a failure has. Among
	// equals the first webhook in the settings counts, not the fastest.
	outcome := allow(byWebhooks)
	for i, answer := range d.answers {
		switch message, err := readAnswer(answer); {
		case err != nil:
			answer.Failure = err.Error()
			if outcome.Allowed {
				outcome = failure("webhook %s: %v", hooks[i].ID, err)
			}
		case message != "" && (outcome.Allowed || outcome.DecidedBy == byFailure):
			outcome = deny(byWebhook+hooks[i].ID, message)
		}
	}
	switch {
	case !outcome.Allowed:
		return allowed.overruledBy(outcome)
	case allowed.DecidedBy == byApproval:
		return allowed
	default:
		return outcome
	}
}
