package store

import (
	"context"
	"crypto/rand"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/lists"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/sleep"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

const (
	// listStep is about how many entries go in one transaction.
	listStep = 8000
	// listSweepEvery is also the least time for which a replaced version stays, so
	// it must outlast the longest decision.
	listSweepEvery = 90 * time.Second
)

// Errors of WriteList.
var (
	ErrNoList   = errors.New("the environment declares no such list")
	ErrListFull = errors.New("the list would hold too many entries")
)

// ListChange is a change to an external list. Remove goes before Add, and an added
// value takes the place of an equal one.
type ListChange struct {
	// Replace removes all entries that Add does not have.
	Replace bool
	Add     []lists.Entry
	Remove  []string
}

// ListCounts says what a change did, and how many entries it left.
type ListCounts struct{ Added, Removed, Entries int }

// WriteList changes an external list, whole or not at all. It calls committing in
// the transaction that makes the change visible.
func (s *Store) WriteList(ctx context.Context, env *settings.Environment, name string, change ListChange, committing func(*Tx, ListCounts) error) error {
	w := listWriter{replace: change.Replace, remove: map[keyring.Term]bool{}, committing: committing}
	for _, e := range change.Add {
		keyed := lists.Key(s.keys, e)
		w.add[keyed.Term[0]], w.touched[keyed.Term[0]] = append(w.add[keyed.Term[0]], keyed), true
	}
	for _, value := range change.Remove {
		term := lists.Key(s.keys, lists.Entry{Value: value}).Term
		w.remove[term], w.touched[term[0]] = true, true
	}
	lease, err := s.lockList(ctx, env.ID, name)
	if err != nil {
		return err
	}
	defer lease.Release()
	return w.write(ctx, lease, env, name)
}

func (s *Store) lockList(ctx context.Context, env, name string) (*Lease, error) {
	return s.Lock(ctx, s.keys.TermOf("list", env, []byte(name)))
}

// listWriter makes one new version of a list. The zero value only drops the
// entries that have expired.
type listWriter struct {
	replace    bool
	add        [listShards][]lists.Keyed
	remove     map[keyring.Term]bool
	touched    [listShards]bool
	committing func(*Tx, ListCounts) error

	old      *listVersion
	version  string
	manifest listManifest
	counts   ListCounts
	// unsaved holds the shards for the next transaction, by key.
	unsaved map[string][]lists.Entry
	waiting int
}

func (w *listWriter) write(ctx context.Context, lease *Lease, env *settings.Environment, name string) (err error) {
	s := lease.store
	if w.old, err = s.listVersion(ctx, env, name, 0); err != nil {
		return err
	}
	w.version, w.unsaved = strings.ToLower(rand.Text()[:13]), map[string][]lists.Entry{}
	w.manifest.Shards = map[int]listShard{}
	maps.Copy(w.manifest.Shards, w.old.Shards)
	indexes, now := map[int]*lists.Index{}, s.Now()
	for shard := range listShards {
		// A clock that has jumped ahead must not remove anything.
		settled := s.SettledNow()
		if info, ok := w.old.Shards[shard]; !w.touched[shard] && (!ok || !w.replace && !info.needsClearing(settled)) {
			continue
		}
		if indexes[shard], err = w.rewrite(ctx, shard, settled); err != nil {
			return err
		}
		if w.waiting >= listStep {
			if err := w.save(ctx, lease, func(*Tx) error { return nil }); err != nil {
				return err
			}
		}
	}
	for _, shard := range w.manifest.Shards {
		w.manifest.Masks = append(w.manifest.Masks, shard.Masks...)
	}
	slices.Sort(w.manifest.Masks)
	w.manifest.Masks = slices.Compact(w.manifest.Masks)
	if w.counts.Entries = w.manifest.count(now); w.counts.Entries > lists.MaxEntries {
		return ErrListFull
	}
	defer s.lists.writes.Add(1)
	if err := w.save(ctx, lease, w.publish); err != nil {
		return err
	}
	for shard, index := range indexes {
		w.old.shards[shard].Store(&cachedShard{index, w.manifest.Shards[shard].Version})
	}
	return nil
}

// needsClearing reports whether to rewrite a shard for its expired entries. A
// large one waits an hour, or a long list whose entries keep expiring would be
// rewritten whole at every change.
func (s listShard) needsClearing(now time.Time) bool {
	const large = 100
	if s.Entries > large {
		now = now.Add(-time.Hour)
	}
	return s.First <= now.UnixMicro()
}

// rewrite applies the change to one shard. One that stays the same keeps its
// record, so a nightly upload of the same list writes next to nothing.
func (w *listWriter) rewrite(ctx context.Context, shard int, now time.Time) (*lists.Index, error) {
	before, err := w.old.entries(ctx, shard)
	if err != nil {
		return nil, err
	}
	added := lists.Sort(w.add[shard])
	w.add[shard] = nil
	after := slices.Clip(added)
	w.counts.Added += len(added)
	for _, e := range before {
		_, again := slices.BinarySearchFunc(added, e.Term, func(a lists.Keyed, term keyring.Term) int { return lists.Compare(a.Term, term) })
		switch {
		case e.Expiry() <= now.UnixMicro():
		case again:
			w.counts.Added--
		case w.replace || w.remove[e.Term]:
			w.counts.Removed++
		default:
			after = append(after, e)
		}
	}
	after = lists.Sort(after)
	index := lists.NewIndex(after)
	switch {
	case len(after) == 0:
		delete(w.manifest.Shards, shard)
	case !slices.EqualFunc(before, after, func(a, b lists.Keyed) bool { return a.Value == b.Value && a.Expiry() == b.Expiry() }):
		info := listShard{Version: w.version, Entries: len(after), First: lists.Never, Masks: index.Masks}
		entries := make([]lists.Entry, len(after))
		for i, e := range after {
			entries[i], info.First, info.Last = e.Entry, min(info.First, e.Expiry()), max(info.Last, e.Expiry())
		}
		w.manifest.Shards[shard], w.unsaved[shardKey(w.old.name, w.version, shard)] = info, entries
		w.waiting += len(entries)
	}
	return index, nil
}

// save stores the shards that wait, and runs then in the same transaction.
func (w *listWriter) save(ctx context.Context, lease *Lease, then func(*Tx) error) error {
	shards := w.unsaved
	w.unsaved, w.waiting = map[string][]lists.Entry{}, 0
	return lease.store.Update(ctx, func(tx *Tx) error {
		env := tx.Settings().Environment(w.old.env)
		if env == nil || !env.CreatedAt.Equal(w.old.settings.CreatedAt) {
			return ErrNoEnvironment
		}
		if env.ExternalList(w.old.name) == nil {
			return ErrNoList
		}
		if err := tx.Fence(lease); err != nil {
			return err
		}
		for key, entries := range shards {
			if err := listEntries.Put(tx, env.ID, key, entries, time.Time{}); err != nil {
				return err
			}
		}
		return then(tx)
	})
}

func (w *listWriter) publish(tx *Tx) error {
	// The list may have been undeclared and declared again, which takes no lock.
	head, _, err := listHeads.Load(tx, w.old.env, w.old.name)
	if err != nil {
		return err
	}
	if head.Version != w.old.Version && head.Version != w.version {
		return ErrNoList
	}
	head.Version = w.version
	if w.committing != nil {
		head.UpdatedAt = tx.Now().UTC()
		err = w.committing(tx, w.counts)
	}
	return errors.Join(err,
		listManifests.Put(tx, w.old.env, manifestKey(w.old.name, w.version), &w.manifest, time.Time{}),
		listHeads.Put(tx, w.old.env, w.old.name, head, time.Time{}))
}

// DropList forgets an external list that is empty, so that one of the same name
// starts out unwritten. Of any other it returns the number of entries.
func (tx *Tx) DropList(env, name string) (entries int, err error) {
	head, found, err := listHeads.Load(tx, env, name)
	if !found {
		return 0, err
	}
	manifest, found, err := listManifests.Load(tx, env, manifestKey(name, head.Version))
	if err != nil {
		return 0, err
	}
	if found && manifest.count(tx.Now()) > 0 {
		return manifest.count(tx.Now()), nil
	}
	return 0, listHeads.Delete(tx, env, name)
}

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
