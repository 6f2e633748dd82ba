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
)

// listStep is about how many entries go in one transaction.
const listStep = 8000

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
