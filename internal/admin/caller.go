package admin

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Caller is whoever asks for an action. The zero value may do nothing.
type Caller struct {
	audit.Actor
	// Envs lists the environments within reach, or holds settings.AllEnvironments.
	Envs []string
	// ExpiresAt is when the caller's key expires; zero for never.
	ExpiresAt time.Time
	// Epoch is that of the caller's key.
	Epoch int
	// If guards the caller's change to an environment.
	If Precondition
	// Lists, if any, are the external lists to which the caller's key is limited.
	Lists []string
}

// Operator is the caller that stands for whoever runs the server.
func Operator() Caller {
	return Caller{Actor: audit.Actor{Role: settings.Owner}, Envs: []string{settings.AllEnvironments}}
}

// ReachesAll reports whether the caller reaches every environment, future ones too.
func (c Caller) ReachesAll() bool { return slices.Contains(c.Envs, settings.AllEnvironments) }

// Reaches reports whether an environment is within the caller's reach.
func (c Caller) Reaches(env string) bool { return settings.Reaches(c.Envs, env) }

func (c Caller) covers(envs []string) bool {
	return !slices.ContainsFunc(envs, func(env string) bool { return !c.Reaches(env) })
}

var errOutOfReach = problem.Forbidden("this key does not reach that environment; use one whose envs include it")

// Need refuses a caller who lacks a role in an environment. The refusal is the
// same whether or not the environment exists.
func (c Caller) Need(role settings.Role, env string) error {
	if !c.Reaches(env) {
		return errOutOfReach
	}
	return c.NeedRole(role)
}

// NeedRole refuses a caller whose role is below the given one.
func (c Caller) NeedRole(role settings.Role) error {
	if len(c.Lists) > 0 {
		return problem.Forbidden("this key may only PUT and PATCH the lists %s; use another for anything else", strings.Join(c.Lists, ", "))
	}
	if !c.Role.AtLeast(role) {
		return problem.Forbidden("this needs the role %s, and yours is %s; ask an owner for a key with that role", role, c.Role)
	}
	return nil
}

// maxProfile returns the most revealing profile that the caller may read.
func (c Caller) maxProfile() settings.Profile {
	if c.Role.AtLeast(settings.Admin) {
		return settings.Full
	}
	return settings.Pseudonymous
}

// profile checks the profile that a caller asks to read under.
func (c Caller) profile(asked, otherwise settings.Profile) (settings.Profile, error) {
	if asked == "" {
		return otherwise, nil
	}
	if err := settings.CheckProfile("privacy", asked); err != nil {
		return "", err
	}
	if asked.Exceeds(c.maxProfile()) {
		return "", problem.Forbidden("reading personal data needs the role admin, and yours is %s; ask for privacy=pseudonymous", c.Role)
	}
	return asked, nil
}

// Authenticate returns the caller that a key's text stands for. It reads only
// memory, unless the key is unknown. The front end adds the address.
func (s *Service) Authenticate(ctx context.Context, text string) (Caller, error) {
	return s.identify(ctx, func(snapshot *settings.Snapshot) *settings.Key { return snapshot.KeyByText(text) })
}

// CallerOfKey does the same for a key that was presented earlier, as in a session.
func (s *Service) CallerOfKey(ctx context.Context, id string) (Caller, error) {
	return s.identify(ctx, func(snapshot *settings.Snapshot) *settings.Key { return snapshot.Key(id) })
}

func (s *Service) identify(ctx context.Context, lookUp func(*settings.Snapshot) *settings.Key) (Caller, error) {
	snapshot, err := s.store.Settings(ctx)
	if err == nil && lookUp(snapshot) == nil {
		snapshot, err = s.current(ctx) // another node may have just made it
	}
	if err != nil {
		return Caller{}, err
	}
	key, now := lookUp(snapshot), s.store.Now()
	switch {
	case key == nil:
		return Caller{}, problem.Unauthorized("the API key is not known; check that it was copied whole, or ask an owner for a new one")
	case !key.Enabled:
		return Caller{}, problem.Unauthorized("the API key is disabled; ask an owner to enable it")
	case !key.Usable(now):
		return Caller{}, problem.Unauthorized("the API key has expired; ask an owner for a new one")
	}
	s.used.touch(key.ID, now)
	c := Caller{Actor: audit.Actor{Role: key.Role, KeyID: key.ID, KeyName: key.Name}, Envs: key.Envs, ExpiresAt: key.ExpiresAt, Epoch: key.Epoch, Lists: key.Lists}
	if len(c.Lists) > 0 {
		c.Role = settings.Limited // also for whatever goes by the role alone
	}
	return c, nil
}

// RecordSignIn records that a caller entered the console, and by which method.
func (s *Service) RecordSignIn(ctx context.Context, c Caller, method string) error {
	if err := c.NeedRole(settings.Limited); err != nil {
		return err
	}
	return s.recordAction(ctx, c, "", audit.SignIn, struct {
		Method string `json:"method"`
	}{method})
}
