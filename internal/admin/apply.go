package admin

import (
	"context"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// File is a configuration file, as JSON.
type File struct {
	Environments []FileEnvironment `json:"environments" doc:"The environments to create or to make match. Others are left alone."`
}

// FileEnvironment is all of an environment's settings. What it leaves out goes
// back to its default, but for org_audit and the Shared Secret.
type FileEnvironment struct {
	settings.Environment
	OrgAudit *bool  `json:"org_audit,omitzero" doc:"Also receive the audit records that belong to no environment. Default: as it is; on for the first environment."`
	Secret   string `json:"webhook_shared_secret,omitzero" secret:"true" doc:"The Shared Secret that signs deliveries, in the form whsec_…. Default: as it is; random for a new environment."`

	Tests []PolicyTest `json:"tests,omitempty" doc:"Tests of the policy, which lanyard check runs and a server ignores."`
}

// Applied says what Apply changed, or would have.
type Applied struct {
	DryRun   bool         `json:"dry_run"`
	Changes  []Change     `json:"changes"`
	Unlisted []string     `json:"unlisted" doc:"The environments that the file does not name. They are left alone, since deleting one destroys its events."`
	Warnings []EnvWarning `json:"warnings" doc:"Those of the environments in the file, as it has them."`
}

// Apply makes the environments that the JSON of a File names match it, all or
// none. Where they match already, it writes nothing.
func (s *Service) Apply(ctx context.Context, c Caller, body []byte, dryRun bool) (Applied, error) {
	if err := c.NeedRole(settings.Admin); err != nil {
		return Applied{}, err
	}
	var file File
	if err := settings.Decode(body, &file); err != nil {
		return Applied{}, err
	}
	if file.Environments == nil {
		return Applied{}, problem.Invalid("environments", "is missing; list the environments under this key")
	}
	var applied Applied
	var resulting []*settings.Environment
	err := s.commit(ctx, c, func(snapshot *settings.Snapshot) ([]revision, error) {
		applied, resulting = Applied{DryRun: dryRun}, nil
		for _, env := range snapshot.Environments {
			if c.Reaches(env.ID) && file.index(env.ID) < 0 {
				applied.Unlisted = append(applied.Unlisted, env.ID)
			}
		}
		var revisions []revision
		for i := range file.Environments {
			r, err := s.reviseFromFile(c, snapshot, file, i)
			if err == nil {
				err = s.checkUndeclaredLists(ctx, r)
			}
			if err != nil {
				return nil, problem.Under(settings.Item("environments", i), err)
			}
			resulting = append(resulting, r.after)
			changes := r.changes()
			if applied.Changes = append(applied.Changes, changes...); len(changes) > 0 && !dryRun {
				revisions = append(revisions, r)
			}
		}
		return revisions, nil
	})
	if err != nil {
		return Applied{}, err
	}
	applied.Warnings = s.warningsOf(ctx, resulting)
	return applied, nil
}

func (f File) index(id string) int {
	return slices.IndexFunc(f.Environments, func(env FileEnvironment) bool { return env.ID == id })
}

func (s *Service) reviseFromFile(c Caller, snapshot *settings.Snapshot, file File, i int) (revision, error) {
	given := file.Environments[i]
	if err := given.checkIDs(); err != nil {
		return revision{}, err
	}
	if file.index(given.ID) != i {
		return revision{}, problem.Invalid("id", "another environment in the file has this id; keep one")
	}
	if err := c.Need(settings.Admin, given.ID); err != nil {
		return revision{}, err
	}
	stored, edited := snapshot.Environment(given.ID), given.Clone()
	if stored != nil {
		edited.OrgAudit = stored.OrgAudit
	} else if err := c.needToCreate(); err != nil {
		return revision{}, err
	} else {
		edited.OrgAudit = i == 0 && len(snapshot.Environments) == 0
	}
	if given.OrgAudit != nil && *given.OrgAudit != edited.OrgAudit {
		if err := c.needOrgAudit(); err != nil {
			return revision{}, err
		}
		edited.OrgAudit = *given.OrgAudit
	}
	r, err := s.revise(c, stored, edited)
	if err != nil {
		return revision{}, err
	}
	return r, r.setSecret(given.Secret)
}

func (e FileEnvironment) checkIDs() error {
	const missing = "is missing; choose one, such as %q, by which the next apply finds it again"
	if e.ID == "" {
		return problem.Invalid("id", missing, LiveID)
	}
	for i, hook := range e.Webhooks {
		if hook.ID == "" {
			return problem.Invalid(settings.Item("webhooks", i)+".id", missing, "siem")
		}
	}
	return nil
}
