package admin

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// Environment is an environment as it is read, with its credentials masked.
type Environment struct {
	settings.Environment
	CreatedAt time.Time `json:"created_at" readOnly:"true"`
	Webhooks  []Webhook `json:"webhooks" doc:"The destinations of the environment's events."`

	Templates                []struct{} `json:"templates" doc:"Always empty; kept for Nametag's clients."`
	OIDCDelegates            []struct{} `json:"oidc_delegates" doc:"Always empty; kept for Nametag's clients."`
	MicrositeSAMLDirectories []struct{} `json:"microsite_saml_directories" doc:"Always empty; kept for Nametag's clients."`
}

// Webhook is a webhook as it is read. It can be written back as it is.
type Webhook struct {
	settings.Webhook
	Health   *deliver.Health `json:"health,omitzero" readOnly:"true"`
	Internal bool            `json:"internal,omitzero" readOnly:"true" doc:"Never set; kept for Nametag's clients."`
}

// Created names what was just made.
type Created struct {
	ID string `json:"id"`
}

// Environments returns those within the caller's reach, oldest first. A caller
// who may only publish gets their ids and names, which it needs to choose one.
func (s *Service) Environments(ctx context.Context, c Caller) ([]Environment, error) {
	if err := c.NeedRole(settings.Limited); err != nil {
		return nil, err
	}
	snapshot, err := s.current(ctx)
	if err != nil {
		return nil, err
	}
	var envs []Environment
	for _, env := range snapshot.Environments {
		if !c.Reaches(env.ID) {
			continue
		}
		shown, err := s.show(ctx, c, env)
		if refusal, ok := Refusal(err); ok && refusal.Status == http.StatusNotFound {
			continue // deleted meanwhile
		}
		if err != nil {
			return nil, err
		}
		envs = append(envs, shown)
	}
	return envs, nil
}

// Environment returns one environment, with the health of its webhooks.
func (s *Service) Environment(ctx context.Context, c Caller, id string) (Environment, error) {
	env, err := s.open(ctx, c, settings.User, id)
	if err != nil {
		return Environment{}, err
	}
	return s.show(ctx, c, env)
}

func (s *Service) show(ctx context.Context, c Caller, env *settings.Environment) (Environment, error) {
	if !c.Role.AtLeast(settings.User) {
		return Environment{Environment: settings.Environment{ID: env.ID, Name: env.Name, PublicName: env.PublicName}, CreatedAt: env.CreatedAt}, nil
	}
	shown := editable(env)
	shown.CreatedAt = env.CreatedAt
	health, err := s.cfg.Deliver.Health(ctx, env.ID)
	for i := range shown.Webhooks {
		if h, ok := health[shown.Webhooks[i].ID]; ok {
			shown.Webhooks[i].Health = &h
		}
	}
	if !c.Role.AtLeast(settings.Admin) {
		settings.HidePersonal(&shown)
	}
	return shown, err
}

// editable returns a masked copy of env.
func editable(env *settings.Environment) Environment {
	shown := Environment{Environment: *masker.Environment(env)}
	for _, hook := range shown.Environment.Webhooks {
		shown.Webhooks = append(shown.Webhooks, Webhook{Webhook: hook})
	}
	shown.Environment.Webhooks = nil
	return shown
}

// CreateEnvironment makes an environment from the JSON of a Patch, and returns
// its id.
func (s *Service) CreateEnvironment(ctx context.Context, c Caller, body []byte) (string, error) {
	if err := c.needToCreate(); err != nil {
		return "", err
	}
	var id string
	err := s.commit(ctx, c, func(snapshot *settings.Snapshot) ([]revision, error) {
		first := len(snapshot.Environments) == 0
		var p Patch
		p.OrgAudit = first
		if err := settings.Decode(body, &p); err != nil {
			return nil, err
		}
		if p.OrgAudit != first {
			if err := c.needOrgAudit(); err != nil {
				return nil, err
			}
		}
		if p.ID = cmp.Or(p.ID, newID()); snapshot.Environment(p.ID) != nil {
			return nil, problem.Under("id", problem.Conflict("an environment with the id %q exists; choose another, or change that one", p.ID))
		}
		id = p.ID
		r, err := s.revisePatch(c, nil, &p)
		return []revision{r}, err
	})
	return id, err
}

func (c Caller) needToCreate() error {
	if err := c.NeedRole(settings.Admin); err != nil || c.ReachesAll() {
		return err
	}
	return problem.Forbidden(`a new environment would lie beyond this key's reach; use one whose envs is ["*"]`)
}

// EditEnvironment changes an environment, whole or not at all. It calls edit,
// perhaps more than once, on a masked copy; what stays masked stays as it is.
func (s *Service) EditEnvironment(ctx context.Context, c Caller, id string, edit func(*settings.Environment) error) error {
	return s.amend(ctx, c, id, func(stored *settings.Environment) (revision, error) {
		return s.reviseByEdit(c, stored, edit)
	})
}

// DeleteEnvironment removes an environment with all its events. Keys lose their
// reach into it, or they would inherit a later environment of the same id.
func (s *Service) DeleteEnvironment(ctx context.Context, c Caller, id string) error {
	if _, err := s.open(ctx, c, settings.Admin, id); err != nil {
		return err
	}
	return s.unlessHeld(ctx, id, func(tx *store.Tx) error {
		if _, err := s.findToChange(c, tx.Settings(), id); err != nil {
			return err
		}
		if err := tx.DeleteEnvironment(id); err != nil {
			return err
		}
		for _, key := range tx.Settings().Keys {
			chosen := settingsOf(key)
			if chosen.Envs = slices.DeleteFunc(chosen.Envs, func(env string) bool { return env == id }); len(chosen.Envs) == len(key.Envs) {
				continue
			}
			if err := s.updateKey(tx, c, key, chosen); err != nil {
				return err
			}
		}
		return s.record(tx, c, id, audit.EnvDeleted, nil)
	})
}

// Secret returns the Shared Secret that signs an environment's deliveries.
func (s *Service) Secret(ctx context.Context, c Caller, id string) (string, error) {
	env, err := s.open(ctx, c, settings.Admin, id)
	if err == nil {
		err = s.recordAction(ctx, c, id, audit.SecretRead, nil)
	}
	if err != nil {
		return "", err
	}
	return env.Signing.Secret, nil
}

// RefreshSecret replaces the Shared Secret, and returns the new one. The old one
// signs alongside it for a day.
func (s *Service) RefreshSecret(ctx context.Context, c Caller, id string) (string, error) {
	secret := settings.NewSecret()
	err := s.amend(ctx, c, id, func(stored *settings.Environment) (revision, error) {
		return revision{before: stored, after: stored, secret: secret}, nil
	})
	if err != nil {
		return "", err
	}
	return secret, nil
}
