package settings

import "sync"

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
