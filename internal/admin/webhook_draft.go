package admin

import (
	"cmp"
	"context"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// WebhookDraft is a webhook with changes that are not saved.
type WebhookDraft struct {
	// ID is empty for a webhook that is being added.
	ID string
	// Edit is called on a masked copy, as by EditWebhook.
	Edit func(*settings.Webhook) error
}

// draftWebhook checks a draft as saving would, so a stored credential follows
// it to no other address.
func (s *Service) draftWebhook(ctx context.Context, c Caller, env string, d WebhookDraft) (revision, *settings.Webhook, error) {
	var i int
	r, err := s.draft(ctx, c, env, func(edited *settings.Environment) (err error) {
		if d.ID == "" {
			i, edited.Webhooks = len(edited.Webhooks), append(edited.Webhooks, settings.Webhook{})
		} else if i, err = webhookIndex(edited, d.ID); err != nil {
			return err
		}
		hook := &edited.Webhooks[i]
		err = d.Edit(hook)
		hook.ID = cmp.Or(d.ID, hook.ID, newID())
		return err
	})
	if err != nil {
		return revision{}, nil, relocate(err, map[string]string{settings.Item("webhooks", i): ""})
	}
	return r, &r.after.Webhooks[i], nil
}

// TestDraft is TestWebhook for a draft.
func (s *Service) TestDraft(ctx context.Context, c Caller, env string, d WebhookDraft) (history.Delivery, error) {
	r, hook, err := s.draftWebhook(ctx, c, env, d)
	if err != nil {
		return history.Delivery{}, err
	}
	if len(r.updates()) == 0 {
		return s.TestWebhook(ctx, c, env, hook.ID) // which also resumes it
	}
	if err := s.recordAction(ctx, c, env, audit.WebhookTested, sendDetail{Webhook: hook.ID}); err != nil {
		return history.Delivery{}, err
	}
	return s.cfg.Deliver.TestDraft(ctx, r.after, hook)
}

// DraftPreview is what a draft would be sent for an event.
type DraftPreview struct {
	history.Preview
	// Changes says, field by field, what the draft's privacy does to the event.
	Changes []privacy.Change
}

// CheckDraft returns a draft as it would be saved, masked.
func (s *Service) CheckDraft(ctx context.Context, c Caller, env string, d WebhookDraft) (settings.Webhook, error) {
	_, hook, err := s.draftWebhook(ctx, c, env, d)
	if err != nil {
		return settings.Webhook{}, err
	}
	return masker.Webhook(*hook), nil
}

// PreviewDraft is Preview for a draft.
func (s *Service) PreviewDraft(ctx context.Context, c Caller, env string, d WebhookDraft, body []byte) (DraftPreview, error) {
	r, hook, err := s.draftWebhook(ctx, c, env, d)
	if err != nil {
		return DraftPreview{}, err
	}
	preview, err := s.cfg.Deliver.Preview(ctx, r.after, hook, body)
	if err != nil {
		return DraftPreview{}, err
	}
	return DraftPreview{preview, privacy.ForWebhook(s.keys, r.after, hook).Explain(body)}, nil
}
