package admin

import (
	"cmp"
	"context"
	"strings"
	"unicode"

	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

const minOwnerKey = 24

// LiveID is the id of the environment that a first start creates.
const LiveID = "live"

// Start says what Bootstrap did.
type Start struct {
	// First tells that the store was new. The other fields are set only then.
	First bool
	KeyID string
	// OwnerKey is the text of the first key, if Bootstrap had to make one up.
	OwnerKey string
}

// CheckOwnerKey refuses a first owner key that is too weak, or unusable in a
// header. None is fine: Bootstrap then makes one.
func CheckOwnerKey(text string) error {
	switch {
	case text != "" && len([]rune(text)) < minOwnerKey:
		return problem.Invalid("LANYARD_OWNER_KEY", "must have at least %d characters; `openssl rand -hex 24` makes a good one", minOwnerKey)
	case text != strings.TrimSpace(text) || strings.ContainsFunc(text, unicode.IsControl):
		return problem.Invalid("LANYARD_OWNER_KEY", "holds a line break, or starts or ends with white space, which no header can; remove it")
	}
	return nil
}

// Bootstrap gives a new store its first owner key and, if asked, an environment
// named Live. It changes nothing in a store that has keys, so of several nodes
// that start together only one is the first.
func (s *Service) Bootstrap(ctx context.Context, ownerKey string, withLive bool) (Start, error) {
	if err := CheckOwnerKey(ownerKey); err != nil {
		return Start{}, err
	}
	if snapshot, err := s.current(ctx); err != nil || len(snapshot.Keys) > 0 {
		return Start{}, err
	}
	made := NewKey{ID: newID(), Key: cmp.Or(ownerKey, newKeyText())}
	live, err := s.revise(Operator(), nil, &settings.Environment{ID: LiveID, Name: "Live", OrgAudit: true})
	if err != nil {
		return Start{}, err
	}
	var first bool
	err = s.store.Update(ctx, func(tx *store.Tx) error {
		if first = len(tx.Settings().Keys) == 0; !first {
			return nil
		}
		// The key comes first, or Live would open with an alert about it.
		owner := KeySettings{Name: "First owner key", Enabled: true, Role: settings.Owner, Envs: Operator().Envs}
		if err := s.addKey(tx, Operator(), made, owner); err != nil || !withLive || len(tx.Settings().Environments) > 0 {
			return err
		}
		return s.write(tx, Operator(), live)
	})
	if err != nil || !first {
		return Start{}, err
	}
	if ownerKey != "" {
		made.Key = ""
	}
	return Start{First: true, KeyID: made.ID, OwnerKey: made.Key}, nil
}
