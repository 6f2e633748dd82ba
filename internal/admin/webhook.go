package admin

import (
	"cmp"
	"context"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

const noWebhook = "the environment has no webhook with this id; read the environment to see its webhooks"

// AddWebhook adds a webhook, and returns its id. The fields of its refusals, as
// of EditWebhook's, are relative to the webhook.
func (s *Service) AddWebhook(ctx context.Context, c Caller, env string, hook settings.Webhook) (string, error) {
	hook.ID = cmp.Or(hook.ID, newID())
	return hook.ID, s.amend(ctx, c, env, func(stored *settings.Environment) (revision, error) {
		edited := masker.Environment(stored)
		edited.Webhooks = append(edited.Webhooks, hook.Clone())
		return s.reviseWebhook(c, stored, edited, len(stored.Webhooks))
	})
}

// EditWebhook changes a webhook as EditEnvironment would, and resumes it if it
// has stopped.
func (s *Service) EditWebhook(ctx context.Context, c Caller, env, id string, edit func(*settings.Webhook) error) error {
	return s.amend(ctx, c, env, func(stored *settings.Environment) (revision, error) {
		i, err := webhookIndex(stored, id)
		if err != nil {
			return revision{}, err
		}
		edited := masker.Environment(stored)
		if err := edit(&edited.Webhooks[i]); err != nil {
			return revision{}, err
		}
		if edited.Webhooks[i].ID != id {
			return revision{}, problem.Invalid("id", "cannot be changed; add another webhook")
		}
		return s.reviseWebhook(c, stored, edited, i)
	})
}

// RemoveWebhook removes a webhook. What waits for it is not sent.
func (s *Service) RemoveWebhook(ctx context.Context, c Caller, env, id string) error {
	return s.EditEnvironment(ctx, c, env, func(edited *settings.Environment) error {
		i, err := webhookIndex(edited, id)
		if err == nil {
			edited.Webhooks = slices.Delete(edited.Webhooks, i, i+1)
		}
		return err
	})
}

func (s *Service) reviseWebhook(c Caller, stored, edited *settings.Environment, i int) (revision, error) {
	r, err := s.revise(c, stored, edited)
	r.resumed = edited.Webhooks[i].ID
	return r, relocate(err, map[string]string{settings.Item("webhooks", i): ""})
}

func webhookIndex(env *settings.Environment, id string) (int, error) {
	i := slices.IndexFunc(env.Webhooks, func(hook settings.Webhook) bool { return hook.ID == id })
	if i < 0 {
		return 0, problem.NotFound(noWebhook)
	}
	return i, nil
}
