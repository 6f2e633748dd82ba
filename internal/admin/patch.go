package admin

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Patch is the body that creates or changes an environment. What it leaves out
// stays as it is, and an Environment that was read is a Patch that changes nothing.
type Patch struct {
	Environment
	Secret string `json:"webhook_shared_secret,omitzero" writeOnly:"true" doc:"Sets the Shared Secret, in the form whsec_…."`

	RemoveWebhooks []string       `json:"remove_webhooks,omitempty" doc:"The ids of webhooks to remove."`
	AddWebhooks    []Webhook      `json:"add_webhooks,omitempty" doc:"Webhooks to add. One without an id is given one."`
	UpdateWebhook  jsontext.Value `json:"update_webhook,omitzero" doc:"The id of a webhook, and those of its settings that change."`
}

// PatchEnvironment changes an environment by the JSON of a Patch, whole or not
// at all.
func (s *Service) PatchEnvironment(ctx context.Context, c Caller, id string, body []byte) error {
	return s.amend(ctx, c, id, func(stored *settings.Environment) (revision, error) {
		p := Patch{Environment: editable(stored)}
		if err := settings.Decode(body, &p); err != nil {
			return revision{}, err
		}
		return s.revisePatch(c, stored, &p)
	})
}

func (s *Service) revisePatch(c Caller, stored *settings.Environment, p *Patch) (revision, error) {
	hooks, updated, err := p.webhooks()
	if err != nil {
		return revision{}, err
	}
	edited := &p.Environment.Environment
	for _, hook := range hooks {
		edited.Webhooks = append(edited.Webhooks, hook.Webhook)
	}
	r, err := s.revise(c, stored, edited)
	if err != nil {
		paths := map[string]string{}
		for i, hook := range hooks {
			paths[settings.Item("webhooks", i)] = hook.path
		}
		return revision{}, relocate(err, paths)
	}
	r.resumed = updated
	return r, r.setSecret(p.Secret)
}

// placedWebhook is a webhook, and where in a Patch it was given.
type placedWebhook struct {
	settings.Webhook
	path string
}

// webhooks removes, then adds, then updates. It returns the resulting list, and
// the id of the updated webhook.
func (p *Patch) webhooks() (hooks []placedWebhook, updated string, err error) {
	add := func(list string, more []Webhook) {
		for i, hook := range more {
			hook.ID = cmp.Or(hook.ID, newID())
			hooks = append(hooks, placedWebhook{hook.Webhook, settings.Item(list, i)})
		}
	}
	index := func(id string) int {
		return slices.IndexFunc(hooks, func(hook placedWebhook) bool { return hook.ID == id })
	}
	add("webhooks", p.Webhooks)
	for n, id := range p.RemoveWebhooks {
		i := index(id)
		if i < 0 {
			return nil, "", problem.Invalid(settings.Item("remove_webhooks", n), noWebhook)
		}
		hooks = slices.Delete(hooks, i, i+1)
	}
	add("add_webhooks", p.AddWebhooks)
	if p.UpdateWebhook == nil {
		return hooks, "", nil
	}

	var given Webhook
	if p.UpdateWebhook.Kind() != '{' {
		return nil, "", problem.Invalid("update_webhook", "must be one object, in braces; send a request for each webhook")
	}
	if err := settings.Decode(p.UpdateWebhook, &given); err != nil {
		return nil, "", problem.Under("update_webhook", err)
	}
	i := index(given.ID)
	if i < 0 {
		return nil, "", problem.Invalid("update_webhook.id", noWebhook)
	}
	hook := Webhook{Webhook: hooks[i].Clone()}
	err = settings.Decode(p.UpdateWebhook, &hook)
	if given.Privacy == "" && hook.IsRecover() != hooks[i].IsRecover() {
		// A recover webhook's default is full, which a logging one must not inherit.
		hook.Privacy = inheritedPrivacy(hooks[i].Webhook)
	}
	hooks[i] = placedWebhook{hook.Webhook, "update_webhook"}
	return hooks, given.ID, err
}

// inheritedPrivacy returns a webhook's profile if it is not just the default.
func inheritedPrivacy(hook settings.Webhook) settings.Profile {
	plain := settings.Webhook{Events: hook.Events}
	if plain.FillDefaults(); plain.Privacy == hook.Privacy {
		return ""
	}
	return hook.Privacy
}

// relocate renames the first part of a refusal's field, so that it points into
// what the caller sent. A new name may be empty.
func relocate(err error, names map[string]string) error {
	refusal, ok := problem.From(err)
	if !ok {
		return err
	}
	first, rest, _ := strings.Cut(refusal.Field, ".")
	name, ok := names[first]
	if !ok {
		return err
	}
	moved := *refusal
	moved.Field = strings.Trim(name+"."+rest, ".")
	return &moved
}
