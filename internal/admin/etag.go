package admin

import (
	"context"
	"encoding/hex"
	"net/http"
	"slices"
	"strconv"

	"github.com/lanyard-gateway/lanyard/internal/detect/rule"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// Resource is a part of an environment's settings that has a version of its own.
type Resource string

// The version of the rules or of the policy changes only when they do.
const (
	WholeEnvironment Resource = "environment"
	DetectionRules   Resource = "rules"
	RecoveryPolicy   Resource = "policy"
)

// Precondition lets a change through only if a resource has one of some
// versions. The zero value sets no condition.
type Precondition struct {
	Resource Resource
	Versions []string
}

// Version returns a text that changes with a resource. Ask for it before reading
// the resource: a change in between then fails a write, and is not lost.
func (s *Service) Version(ctx context.Context, c Caller, env string, r Resource) (string, error) {
	stored, err := s.open(ctx, c, settings.User, env)
	if err != nil {
		return "", err
	}
	return s.version(stored, r), nil
}

// version is a keyed hash, so that nobody can test guesses at a list against it.
func (s *Service) version(env *settings.Environment, r Resource) string {
	var content []byte
	switch r {
	case DetectionRules:
		content = encode(rule.Effective(env))
	case RecoveryPolicy:
		content = encode(env.Policy)
	case WholeEnvironment:
		content = strconv.AppendInt(nil, env.Version, 10)
	}
	sum := s.keys.TermOf("version", env.ID+"/"+string(r), content)
	return hex.EncodeToString(sum[:])
}

// findToChange returns an environment if it meets the caller's precondition. The
// whole environment's version also passes for that of a part.
func (s *Service) findToChange(c Caller, snapshot *settings.Snapshot, id string) (*settings.Environment, error) {
	env, err := find(snapshot, id)
	if err != nil {
		return nil, err
	}
	p := c.If
	if p.Resource == "" || slices.Contains(p.Versions, s.version(env, p.Resource)) || slices.Contains(p.Versions, s.version(env, WholeEnvironment)) {
		return env, nil
	}
	return nil, problem.New(http.StatusPreconditionFailed,
		"If-Match is not the current ETag of the %s, so nothing was changed; read it again, and make your change to what you read", p.Resource)
}
