package admin

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake"
	"github.com/lanyard-gateway/lanyard/internal/intake/upstream"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/warning"
)

// Status is how an environment is doing, from its source to its destinations.
type Status struct {
	Env       string                `json:"env"`
	Name      string                `json:"name"`
	LastEvent *LastEvent            `json:"last_event,omitzero" doc:"The latest that came from outside."`
	Source    SourceStatus          `json:"source"`
	Refusals  []intake.Refusal      `json:"refusals" doc:"Those of the node that answers."`
	Webhooks  []WebhookStatus       `json:"webhooks"`
	Polls     []upstream.PollStatus `json:"polls"`
	Warnings  []warning.Warning     `json:"warnings"`
	Attention []string              `json:"attention" doc:"All that needs an operator, the warnings too. It is empty if all is well."`
}

// LastEvent names an event without showing it.
type LastEvent struct {
	ID         string    `json:"id"`
	Type       string    `json:"type"`
	Via        event.Via `json:"via"`
	ReceivedAt time.Time `json:"received_at"`
}

// SourceStatus says which credentials /hooks accepts, and when each was last used.
type SourceStatus struct {
	Credentials   []string               `json:"credentials" enum:"authorization,previous_authorization,secret,previous_secret" doc:"Those that are set."`
	SignatureMode settings.SignatureMode `json:"signature_mode" enum:"enforce,observe"`
	intake.Activity
}

// LastUse returns when one of the Credentials was last used.
func (s SourceStatus) LastUse(credential string) time.Time {
	return map[string]time.Time{
		"authorization": s.Authorization, "previous_authorization": s.PreviousAuthorization, "secret": s.Secret, "previous_secret": s.PreviousSecret,
	}[credential]
}

// WebhookStatus is the health of one webhook.
type WebhookStatus struct {
	ID string `json:"id"`
	deliver.Health
}

// Status returns that of an environment. It is for admins, as the warnings are.
func (s *Service) Status(ctx context.Context, c Caller, id string) (Status, error) {
	env, err := s.open(ctx, c, settings.Admin, id)
	if err != nil {
		return Status{}, err
	}
	st := Status{Env: env.ID, Name: env.Name, Refusals: s.cfg.Intake.Refusals(id)}
	if st.LastEvent, err = s.lastEvent(ctx, id); err != nil {
		return st, err
	}
	if st.Source, err = s.sourceStatus(ctx, env); err != nil {
		return st, err
	}
	if st.Polls, err = s.cfg.Upstream.Polls(ctx, env); err != nil {
		return st, err
	}
	if st.Warnings, err = s.warnings(ctx, env); err != nil {
		return st, err
	}
	for _, w := range st.Warnings {
		st.Attention = append(st.Attention, w.Message)
	}
	if st.Source.Signatures == intake.SignaturesFailing {
		st.Attention = append(st.Attention, "source.secret: the latest signature would not have passed, so enforce would refuse Nametag; lanyard connect --check names the scheme")
	}
	health, err := s.cfg.Deliver.Health(ctx, id)
	for _, hook := range env.Webhooks {
		h := health[hook.ID]
		st.Webhooks = append(st.Webhooks, WebhookStatus{hook.ID, h})
		// One that is off or paused is so by choice.
		if h.State != deliver.Healthy && hook.Enabled && h.State != deliver.Paused {
			st.Attention = append(st.Attention, fmt.Sprintf("webhooks.%s is %s: %s", hook.ID, h.State, h.Reason))
		}
	}
	return st, err
}

func (s *Service) sourceStatus(ctx context.Context, env *settings.Environment) (status SourceStatus, err error) {
	src := env.Source
	for _, credential := range []struct{ name, value string }{
		{"authorization", src.Authorization}, {"previous_authorization", src.PreviousAuthorization}, {"secret", src.Secret}, {"previous_secret", src.PreviousSecret},
	} {
		if credential.value != "" {
			status.Credentials = append(status.Credentials, credential.name)
		}
	}
	status.SignatureMode = cmp.Or(src.SignatureMode, settings.EnforceSignatures)
	status.Activity, err = s.cfg.Intake.Activity(ctx, env)
	return status, err
}

// lastEvent returns nil if none is among the newest that a page would examine.
func (s *Service) lastEvent(ctx context.Context, env string) (*LastEvent, error) {
	for ev, err := range s.store.Events(ctx, env, store.Query{After: max(s.store.Head(env).Last-maxExamined, 0)}) {
		if err != nil {
			return nil, err
		}
		if ev.Via != event.ViaLanyard {
			return &LastEvent{ev.ID, ev.Type, ev.Via, ev.ReceivedAt.UTC()}, nil
		}
	}
	return nil, nil
}

// Refusals returns the requests that this node's intake turned away last.
func (s *Service) Refusals(ctx context.Context, c Caller, env string) ([]intake.Refusal, error) {
	if _, err := s.open(ctx, c, settings.User, env); err != nil {
		return nil, err
	}
	return s.cfg.Intake.Refusals(env), nil
}
