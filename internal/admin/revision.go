package admin

import (
	"cmp"
	"context"
	"errors"
	"reflect"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/admin/lint"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/deliver/send"
	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/privacy"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/recovery"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

var masker = settings.Masker{URL: privacy.MaskURL}

// errStale undoes a write that was planned on settings which have changed since.
var errStale = errors.New("the settings changed meanwhile")

// revision is a checked change to one environment. Every edit, whether it comes
// as a PATCH, a form or a file, becomes one.
type revision struct {
	// before is nil for a new environment.
	before, after *settings.Environment
	// secret, if set, becomes the Shared Secret.
	secret string
	// resumed names a webhook that counts as edited even if it is the same.
	resumed string
}

// commit plans revisions on the current settings and writes them, all or none.
// Planning compiles expressions, so it runs outside the transaction, and again
// if another node got in between.
func (s *Service) commit(ctx context.Context, c Caller, plan func(*settings.Snapshot) ([]revision, error)) error {
	s.editing.Lock()
	defer s.editing.Unlock()
	for {
		snapshot, err := s.current(ctx)
		if err != nil {
			return err
		}
		revisions, err := plan(snapshot)
		if err != nil || len(revisions) == 0 {
			return err
		}
		err = s.store.Update(ctx, func(tx *store.Tx) error {
			for _, r := range revisions {
				if err := s.write(tx, c, r); err != nil {
					return err
				}
			}
			return nil
		})
		if !errors.Is(err, errStale) {
			return err
		}
	}
}

// draft returns the revision that an edit would commit.
func (s *Service) draft(ctx context.Context, c Caller, id string, edit func(*settings.Environment) error) (revision, error) {
	stored, err := s.open(ctx, c, settings.Admin, id)
	if err != nil {
		return revision{}, err
	}
	return s.reviseByEdit(c, stored, edit)
}

// amend commits one revision of an existing environment.
func (s *Service) amend(ctx context.Context, c Caller, id string, plan func(stored *settings.Environment) (revision, error)) error {
	if err := c.Need(settings.Admin, id); err != nil {
		return err
	}
	return s.commit(ctx, c, func(snapshot *settings.Snapshot) ([]revision, error) {
		stored, err := s.findToChange(c, snapshot, id)
		if err != nil {
			return nil, err
		}
		r, err := plan(stored)
		return []revision{r}, err
	})
}

// reviseByEdit calls edit on a masked copy, and revises the result.
func (s *Service) reviseByEdit(c Caller, stored *settings.Environment, edit func(*settings.Environment) error) (revision, error) {
	edited := masker.Environment(stored)
	if err := edit(edited); err != nil {
		return revision{}, err
	}
	return s.revise(c, stored, edited)
}

// revise completes and checks an edited environment, which may hold masked values.
func (s *Service) revise(c Caller, stored, edited *settings.Environment) (revision, error) {
	if stored != nil && edited.ID != stored.ID {
		return revision{}, problem.Invalid("id", "cannot be changed; create another environment")
	}
	if err := masker.Restore(edited, stored); err != nil {
		return revision{}, err
	}
	edited.Name = cmp.Or(edited.Name, edited.ID)
	edited.FillDefaults()
	if stored != nil && edited.OrgAudit != stored.OrgAudit {
		if err := c.needOrgAudit(); err != nil {
			return revision{}, err
		}
	}
	return revision{before: stored, after: edited}, s.check(cmp.Or(stored, &settings.Environment{}), edited)
}

func (c Caller) needOrgAudit() error {
	if c.Role != settings.Owner || !c.ReachesAll() {
		return problem.Under("org_audit", problem.Forbidden("only an owner of all environments may change this, since it shows what happens in the others"))
	}
	return nil
}

// check judges addresses only where they are edited, so that one which has
// become forbidden neither blocks other changes nor has to stay enabled.
func (s *Service) check(stored, edited *settings.Environment) error {
	if err := edited.Check(); err != nil {
		return err
	}
	if url := edited.Source.APIURL; url != "" && url != stored.Source.APIURL {
		if err := s.cfg.Guard.CheckURL(url); err != nil {
			return problem.Invalid("source.api_url", "%v", err)
		}
	}
	for i := range edited.Webhooks {
		hook := &edited.Webhooks[i]
		if old := stored.Webhook(hook.ID); old != nil && isSameOrOff(*old, *hook) {
			continue
		}
		if err := send.Check(hook, s.cfg.Guard); err != nil {
			return problem.Under(settings.Item("webhooks", i), err)
		}
	}
	if err := cmp.Or(rule.Check(edited.Rules), lint.CheckListNames(edited)); err != nil {
		return err
	}
	return problem.Under("policy", recovery.Check(edited))
}

func isSameOrOff(old, edited settings.Webhook) bool {
	old.Enabled, old.Paused = old.Enabled && edited.Enabled, old.Paused || edited.Paused
	return reflect.DeepEqual(old, edited)
}

// setSecret makes the revision set the Shared Secret, unless it is left out,
// masked or the one in use.
func (r *revision) setSecret(secret string) error {
	if secret == "" || r.before != nil && (secret == settings.Masked || secret == r.before.Signing.Secret) {
		return nil
	}
	r.secret = secret
	return settings.CheckSecret("webhook_shared_secret", secret)
}

// write stores a revision with its audit records. One that changes nothing
// writes nothing.
func (s *Service) write(tx *store.Tx, c Caller, r revision) error {
	stored, env := tx.Settings().Environment(r.after.ID), r.after.Clone()
	if (stored == nil) != (r.before == nil) || stored != nil && stored.Version != r.before.Version {
		return errStale
	}
	if stored == nil {
		env.CreatedAt, env.Signing.Secret = tx.Now().UTC(), cmp.Or(r.secret, env.Signing.Secret)
		if err := tx.PutEnvironment(env); err != nil {
			return err
		}
		return s.record(tx, c, env.ID, audit.EnvCreated, r.creation())
	}

	if err := r.dropLists(tx); err != nil {
		return err
	}
	// The records come first, so that the rules in force before the change judge
	// it: switching an alert off raises that alert one last time.
	updates := r.updates()
	for _, update := range updates {
		if err := s.record(tx, c, env.ID, audit.EnvUpdated, update); err != nil {
			return err
		}
	}
	if r.secret != "" {
		env.Signing = settings.Signing{Secret: r.secret, Previous: stored.Signing.Secret, RefreshedAt: tx.Now().UTC()}
		if err := s.record(tx, c, env.ID, audit.SecretUpdated, nil); err != nil {
			return err
		}
	} else if len(updates) == 0 {
		return nil
	}
	if err := history.RecordRemovals(tx, stored, env); err != nil {
		return err
	}
	if hook := env.Webhook(r.resumed); hook != nil {
		hook.EditedAt = tx.Now().UTC()
	}
	return tx.PutEnvironment(env)
}
