package admin

import (
	"context"
	"crypto/rand"
	"slices"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/admin/audit"
	"github.com/lanyard-gateway/lanyard/internal/problem"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// KeySettings is what an owner chooses about an API key.
type KeySettings struct {
	Name      string        `json:"name" doc:"Says what the key is for."`
	Enabled   bool          `json:"enabled" doc:"Default: true."`
	Envs      []string      `json:"envs" doc:"The ids of the environments that the key reaches; * stands for all, future ones too."`
	Role      settings.Role `json:"role" enum:"limited,limited_plus,user,responder,admin,owner" doc:"Default: limited."`
	ExpiresAt time.Time     `json:"expires_at,omitzero" doc:"Default: never."`
	Lists     []string      `json:"lists,omitempty" doc:"Limits the key to writing these external lists, whatever its role."`
}

// Key is an API key as it is listed.
type Key struct {
	ID string `json:"id"`
	KeySettings
	CreatedAt  time.Time `json:"created_at"`
	CreatedBy  string    `json:"created_by,omitzero"`
	LastUsedAt time.Time `json:"last_used_at,omitzero"`
}

// NewKey holds the text of a key, which is shown only once.
type NewKey struct {
	ID  string `json:"id"`
	Key string `json:"key"`
}

// keyDetail is the detail of a key's audit records.
type keyDetail struct {
	Key      string       `json:"apikey,omitzero"`
	Request  *KeySettings `json:"request,omitzero"`
	Response Created      `json:"response,omitzero"`
}

var errNoKey = problem.NotFound("no API key within your reach has this id; GET /api/apikeys lists them")

// Keys returns the keys that reach no further than the caller, oldest first.
func (s *Service) Keys(ctx context.Context, c Caller) ([]Key, error) {
	if err := c.NeedRole(settings.Owner); err != nil {
		return nil, err
	}
	snapshot, err := s.current(ctx)
	if err != nil {
		return nil, err
	}
	used, err := s.lastUsed(ctx)
	if err != nil {
		return nil, err
	}
	var keys []Key
	for _, key := range snapshot.Keys {
		if c.manages(key) {
			keys = append(keys, Key{key.ID, settingsOf(key), key.CreatedAt, key.CreatedBy, used[key.ID]})
		}
	}
	return keys, nil
}

// Key returns one of those that Keys does.
func (s *Service) Key(ctx context.Context, c Caller, id string) (Key, error) {
	keys, err := s.Keys(ctx, c)
	if err != nil {
		return Key{}, err
	}
	if i := slices.IndexFunc(keys, func(k Key) bool { return k.ID == id }); i >= 0 {
		return keys[i], nil
	}
	return Key{}, errNoKey
}

// CreateKey makes a key that reaches no further than the caller.
func (s *Service) CreateKey(ctx context.Context, c Caller, chosen KeySettings) (NewKey, error) {
	if err := c.NeedRole(settings.Owner); err != nil {
		return NewKey{}, err
	}
	made := NewKey{ID: newID(), Key: newKeyText()}
	err := s.store.Update(ctx, func(tx *store.Tx) error {
		if err := chosen.check(c, tx, KeySettings{}); err != nil {
			return err
		}
		return s.addKey(tx, c, made, chosen)
	})
	if err != nil {
		return NewKey{}, err
	}
	return made, nil
}

func (s *Service) addKey(tx *store.Tx, c Caller, made NewKey, chosen KeySettings) error {
	key := settings.Key{ID: made.ID, Hash: settings.HashKey(made.Key), CreatedAt: tx.Now().UTC(), CreatedBy: c.KeyID}
	if c.Member != "" {
		key.CreatedBy = c.Member
	}
	if err := tx.PutKey(chosen.applyTo(key)); err != nil {
		return err
	}
	return s.record(tx, c, "", audit.KeyCreated, keyDetail{Request: &chosen, Response: Created{made.ID}})
}

// EditKey changes a key. It may call edit more than once.
func (s *Service) EditKey(ctx context.Context, c Caller, id string, edit func(*KeySettings) error) error {
	return s.changeKey(ctx, c, id, func(tx *store.Tx, key *settings.Key) error {
		before, chosen := settingsOf(key), settingsOf(key)
		if err := edit(&chosen); err != nil || chosen.equal(before) {
			return err
		}
		if err := chosen.check(c, tx, before); err != nil {
			return err
		}
		return s.updateKey(tx, c, key, chosen)
	})
}

func (s *Service) updateKey(tx *store.Tx, c Caller, key *settings.Key, chosen KeySettings) error {
	if err := tx.PutKey(chosen.applyTo(*key)); err != nil {
		return err
	}
	return s.record(tx, c, "", audit.KeyUpdated, keyDetail{Key: key.ID, Request: &chosen})
}

// DeleteKey removes a key.
func (s *Service) DeleteKey(ctx context.Context, c Caller, id string) error {
	return s.changeKey(ctx, c, id, func(tx *store.Tx, _ *settings.Key) error {
		if err := tx.DeleteKey(id); err != nil {
			return err
		}
		if err := lastUses.Delete(tx, store.Trail, id); err != nil {
			return err
		}
		return s.record(tx, c, "", audit.KeyDeleted, keyDetail{Key: id})
	})
}

// changeKey runs a change to a key, and undoes one that locks the owners out.
func (s *Service) changeKey(ctx context.Context, c Caller, id string, change func(*store.Tx, *settings.Key) error) error {
	if err := c.NeedRole(settings.Owner); err != nil {
		return err
	}
	return s.store.Update(ctx, func(tx *store.Tx) error {
		key := tx.Settings().Key(id)
		if key == nil || !c.manages(key) {
			return errNoKey
		}
		if err := change(tx, key); err != nil {
			return err
		}
		if isRootKey(key) && !slices.ContainsFunc(tx.Settings().Keys, isRootKey) {
			return problem.Conflict("this is the last enabled owner key that reaches all environments and never expires, " +
				"and nobody could manage Lanyard without one; create another first")
		}
		return nil
	})
}

// isRootKey reports whether a key can undo any change, now and later.
func isRootKey(key *settings.Key) bool {
	return key.Enabled && key.Role == settings.Owner && len(key.Lists) == 0 &&
		key.ExpiresAt.IsZero() && slices.Contains(key.Envs, settings.AllEnvironments)
}

// manages reports whether a key is the caller's business. One whose environments
// have all been deleted is left to the owners of everything.
func (c Caller) manages(key *settings.Key) bool {
	return c.ReachesAll() || len(key.Envs) > 0 && c.covers(key.Envs)
}

// newKeyText has a prefix, so that secret scanners can spot a leaked key.
func newKeyText() string { return "lanyard_" + strings.ToLower(rand.Text()+rand.Text()[:14]) }

func settingsOf(key *settings.Key) KeySettings {
	return KeySettings{Name: key.Name, Enabled: key.Enabled, Envs: slices.Clone(key.Envs), Role: key.Role, ExpiresAt: key.ExpiresAt, Lists: slices.Clone(key.Lists)}
}

func (k KeySettings) applyTo(key settings.Key) *settings.Key {
	if key.Enabled && !k.Enabled {
		key.Epoch++
	}
	key.Name, key.Enabled, key.Envs, key.Role, key.ExpiresAt = k.Name, k.Enabled, slices.Clone(k.Envs), k.Role, k.ExpiresAt.UTC()
	key.Lists = slices.Clone(k.Lists)
	return &key
}

func (k KeySettings) equal(other KeySettings) bool {
	return k.Name == other.Name && k.Enabled == other.Enabled && k.Role == other.Role &&
		slices.Equal(k.Envs, other.Envs) && slices.Equal(k.Lists, other.Lists) && k.ExpiresAt.Equal(other.ExpiresAt)
}

// check refuses settings that cannot work, or that would let the caller do
// through the key what it cannot do itself.
func (k KeySettings) check(c Caller, tx *store.Tx, before KeySettings) error {
	if err := settings.CheckName("name", k.Name); err != nil {
		return err
	}
	if err := settings.CheckOneOf("role", k.Role, settings.Roles()...); err != nil {
		return err
	}
	for i, name := range k.Lists {
		if err := settings.CheckListName(settings.Item("lists", i), name); err != nil {
			return err
		}
	}
	outlives := !c.ExpiresAt.IsZero() && (k.ExpiresAt.IsZero() || k.ExpiresAt.After(c.ExpiresAt))
	switch {
	case len(k.Envs) == 0 && (before.Role == "" || len(before.Envs) > 0):
		return problem.Invalid("envs", `list the environments that the key reaches, or give ["*"] for all`)
	case !c.covers(k.Envs):
		return problem.Under("envs", problem.Forbidden("no key can have more reach than your own; choose among %s", strings.Join(c.Envs, ", ")))
	case !k.ExpiresAt.IsZero() && !k.ExpiresAt.Equal(before.ExpiresAt) && !k.ExpiresAt.After(tx.Now()):
		return problem.Invalid("expires_at", "lies in the past; give a later time, or disable the key")
	case outlives && k.Enabled:
		return problem.Under("expires_at", problem.Forbidden("no key can outlast your own; give a time up to %s", c.ExpiresAt.Format(time.RFC3339)))
	}
	for i, id := range k.Envs {
		if id != settings.AllEnvironments && tx.Settings().Environment(id) == nil {
			return problem.Invalid(settings.Item("envs", i), "no environment has this id; GET /api/envs lists them")
		}
	}
	return nil
}
