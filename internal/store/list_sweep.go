package store

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/sleep"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// listSweepEvery is also the least time for which a replaced version stays, so
// it must outlast the longest decision.
const listSweepEvery = 90 * time.Second

// listPartID names a manifest or a shard.
type listPartID struct{ env, key string }

func (s *Store) runListSweep(ctx context.Context) {
	var unused map[listPartID]bool
	for sleep.For(ctx, listSweepEvery) {
		var err error
		if unused, err = s.sweepLists(ctx, unused); err != nil && ctx.Err() == nil {
			s.cfg.Log.Error("clearing out lists failed and will be tried again", "error", err)
		}
	}
}

// sweepLists drops the entries that have expired, and the parts that no list uses:
// those of replaced versions and of uploads that broke off. A decision may still
// be reading one, so it deletes only what the sweep before found unused.
func (s *Store) sweepLists(ctx context.Context, unusedBefore map[listPartID]bool) (unused map[listPartID]bool, err error) {
	parts := map[listID][]string{}
	err = sqldb.Query(ctx, s.db, "SELECT env, key FROM records WHERE kind = ?", listEntries.Kind)(func(row sqldb.Row) error {
		var env, key string
		err := row.Scan(&env, &key)
		name, _, _ := strings.Cut(key, "/")
		parts[listID{env, name}] = append(parts[listID{env, name}], key)
		return err
	})
	if err != nil {
		return nil, err
	}
	for id := range s.lists.external.Range {
		if parts[id.(listID)] == nil {
			s.lists.external.Delete(id)
		}
	}
	unused = map[listPartID]bool{}
	for id, keys := range parts {
		keys, failure := s.sweepList(ctx, id, keys)
		for _, key := range keys {
			if part := (listPartID{id.env, key}); !unusedBefore[part] {
				unused[part] = true
			} else if failure == nil {
				failure = s.Update(ctx, func(tx *Tx) error { return listEntries.Delete(tx, id.env, key) })
			}
		}
		if !errors.Is(failure, ErrNoEnvironment) {
			err = errors.Join(err, failure)
		}
	}
	return unused, err
}

// sweepList returns those of the keys that the list does not use. It holds the
// lock, so none of them belongs to a version that is still being written.
func (s *Store) sweepList(ctx context.Context, id listID, keys []string) ([]string, error) {
	lease, err := s.lockList(ctx, id.env, id.name)
	if err != nil {
		return nil, err
	}
	defer lease.Release()
	env, err := s.Environment(ctx, id.env)
	if err != nil {
		return nil, err
	}
	v, err := s.listVersion(ctx, env, id.name, 0)
	if err != nil {
		return nil, err
	}
	used, expired := map[string]bool{manifestKey(id.name, v.Version): true}, false
	for shard, info := range v.Shards {
		used[shardKey(id.name, info.Version, shard)] = true
		expired = expired || info.needsClearing(s.SettledNow())
	}
	if expired {
		err = new(listWriter).write(ctx, lease, env, id.name)
	}
	return slices.DeleteFunc(keys, func(key string) bool { return used[key] }), err
}
