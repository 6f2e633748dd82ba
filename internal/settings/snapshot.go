package settings

import (
	"cmp"
	"slices"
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
