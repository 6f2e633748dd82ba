package console

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// grant gives the members of a provider's group a role in one environment, or
// in all.
type grant struct {
	group string
	role  settings.Role
	env   string
}

type grants []grant

// parseGrants reads GROUP=ROLE and GROUP=ROLE:ENV. A group's name may itself
// hold "=", as an LDAP name does.
func parseGrants(mappings []string) (grants, error) {
	var all grants
	for _, mapping := range mappings {
		at := strings.LastIndex(mapping, "=")
		role, env, scoped := strings.Cut(mapping[at+1:], ":")
		if at < 1 || !settings.Role(role).AtLeast(settings.User) || scoped && env == "" {
			return nil, fmt.Errorf("--oidc-role %q: write GROUP=ROLE or GROUP=ROLE:ENV, where ROLE is user, responder, admin or owner", mapping)
		}
		if !scoped {
			env = settings.AllEnvironments
		}
		all = append(all, grant{group: mapping[:at], role: settings.Role(role), env: env})
	}
	return all, nil
}

// of returns the highest role among the groups, and the environments in which
// that very role was granted: a lower role's reach must not widen a higher one.
func (all grants) of(groups []string) (role settings.Role, envs []string) {
	for _, g := range all {
		switch {
		case !slices.Contains(groups, g.group):
		case g.role == role:
			envs = append(envs, g.env)
		case g.role.AtLeast(role):
			role, envs = g.role, []string{g.env}
		}
	}
	if slices.Contains(envs, settings.AllEnvironments) {
		envs = []string{settings.AllEnvironments}
	}
	return role, envs
}

// mapped returns those of the groups that a grant names. A directory may list
// hundreds, which a session has no reason to keep.
func (all grants) mapped(groups []string) []string {
	return slices.DeleteFunc(slices.Clone(groups), func(group string) bool {
		return !slices.ContainsFunc(all, func(g grant) bool { return g.group == group })
	})
}
