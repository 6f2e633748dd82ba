package recovery

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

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
	return outcome
}

// readAnswer reads a recover webhook's whole reply. No message and no error allows;
// only replies that cannot mean anything else do.
func readAnswer(answer *deliver.Answer) (denyMessage string, err error) {
	switch status := answer.Status; {
	case answer.Err != nil:
		return "", answer.Err
	case status >= 300 && status < 400:
		return "", fmt.Errorf("it answered %d, and redirects are not followed; correct its URL", status)
	case status != http.StatusOK:
		return "", fmt.Errorf("it answered %d; it must answer 200, to deny as well", status)
	}
	body := bytes.Trim(answer.Body, " \t\r\n")
	if len(body) == 0 || string(body) == "OK" {
		return "", nil
	}
	var reply struct {
		Message jsontext.Value `json:"deny_user_message"`
	}
	// Repeated names are refused too: one could deny and the other allow.
	if json.Unmarshal(body, &reply) != nil {
		return "", errors.New("its reply is neither empty, OK, null nor a valid JSON object")
	}
	if len(reply.Message) > 0 && json.Unmarshal(reply.Message, &denyMessage) != nil {
		return "", errors.New("its deny_user_message is not a string")
	}
	if denyMessage != "" && strings.TrimSpace(denyMessage) == "" {
		return neutralMessage, nil // a denial always has a text
	}
	return denyMessage, nil
}
