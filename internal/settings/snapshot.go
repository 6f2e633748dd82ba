package settings

import (
	"cmp"
	"slices"
	"sync"
)

// Snapshot is all settings at one moment. It never changes.
type Snapshot struct {
	// Environments and Keys are in the order of their creation.
	Environments []*Environment
	Keys         []*Key

	byID   map[string]*Environment
	byHash map[string]*Key
}

// NewSnapshot takes ownership of both lists.
func NewSnapshot(envs []*Environment, keys []*Key) *Snapshot {
	slices.SortFunc(envs, func(a, b *Environment) int {
		return cmp.Or(a.CreatedAt.Compare(b.CreatedAt), cmp.Compare(a.ID, b.ID))
	})
	slices.SortFunc(keys, func(a, b *Key) int {
		return cmp.Or(a.CreatedAt.Compare(b.CreatedAt), cmp.Compare(a.ID, b.ID))
	})
	s := &Snapshot{Environments: envs, Keys: keys, byID: map[string]*Environment{}, byHash: map[string]*Key{}}
	for _, env := range envs {
		s.byID[env.ID] = env
	}
	for _, key := range keys {
		s.byHash[key.Hash] = key
	}
	return s
}

// Environment returns the environment with the given id, or nil.
func (s *Snapshot) Environment(id string) *Environment { return s.byID[id] }

// Key returns the key with the given id, or nil.
func (s *Snapshot) Key(id string) *Key {
	if i := slices.IndexFunc(s.Keys, func(k *Key) bool { return k.ID == id }); i >= 0 {
		return s.Keys[i]
	}
	return nil
}

// KeyByText returns the key that a caller presented, usable or not, or nil.
func (s *Snapshot) KeyByText(text string) *Key { return s.byHash[HashKey(text)] }

// Cache keeps what is costly to derive from an environment, such as compiled
// expressions, until the environment changes. The zero value is ready for
// concurrent use.
type Cache[T any] struct {
	entries sync.Map // environment id → *cacheEntry[T]
}

type cacheEntry[T any] struct {
	env   *Environment
	value T
}

// Get returns what build made of env, and calls it if env is new.
func (c *Cache[T]) Get(env *Environment, build func(*Environment) (T, error)) (T, error) {
	if entry, ok := c.entries.Load(env.ID); ok && entry.(*cacheEntry[T]).env == env {
		return entry.(*cacheEntry[T]).value, nil
	}
	value, err := build(env)
	if err == nil {
		c.entries.Store(env.ID, &cacheEntry[T]{env, value})
	}
	return value, err
}
