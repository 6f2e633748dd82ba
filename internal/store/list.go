package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/expr"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/lists"
	"github.com/lanyard-gateway/lanyard/internal/settings"
)

// An external list is copied on write. Its entries are spread over 256 shards by
// the first byte of their terms. A change writes new copies of the shards that it
// touches and a manifest of all, and then points the list's head at that. So a
// reader who has a head sees one whole version, a look-up reads one shard however
// long the list is, and a large upload never holds up the writer for long.

const (
	listShards = 256
	// headReuse is how long filters and rules, which run on every event, go by a
	// head that another node may have replaced.
	headReuse = time.Second
)

// The JSON of these is part of the stored format.
type (
	listHead struct {
		Version   string    `json:"version"`
		UpdatedAt time.Time `json:"updated_at"`
	}
	listManifest struct {
		// Shards has those that are not empty.
		Shards map[int]listShard `json:"shards"`
		Masks  []uint8           `json:"masks,omitempty"`
	}
	listShard struct {
		// Version is that of the change that wrote it.
		Version string `json:"version"`
		Entries int    `json:"entries"`
		// First and Last are its entries' earliest and latest expiry.
		First int64   `json:"first"`
		Last  int64   `json:"last"`
		Masks []uint8 `json:"masks,omitempty"`
	}
)

var (
	listHeads     = Table[listHead]{Kind: "list"}
	listManifests = Table[*listManifest]{Kind: "list_part"}
	listEntries   = Table[[]lists.Entry]{Kind: "list_part"}
)

func manifestKey(name, version string) string { return name + "/" + version }

func shardKey(name, version string, shard int) string {
	return name + "/" + version + "/" + strconv.Itoa(shard)
}

// ErrListUnwritten is wrapped by the error for a list that is only declared.
var ErrListUnwritten = errors.New("has never been written; send it its entries, or an empty list")

// listCache is what a node remembers of lists. The zero value is ready.
type listCache struct {
	own      settings.Cache[map[string]*lists.Index]
	external sync.Map // listID → *cachedList
	// writes counts this node's changes, each of which ends the reuse of heads.
	writes atomic.Int64
}

type listID struct{ env, name string }

type cachedList struct {
	listID
	store  *Store
	latest atomic.Pointer[listVersion]
	shards [listShards]atomic.Pointer[cachedShard]
}

type cachedShard struct {
	*lists.Index
	version string
}

// listVersion is an external list at one moment.
type listVersion struct {
	*cachedList
	listHead
	*listManifest

	// These tell whether its head can be reused.
	settings *settings.Environment
	writes   int64
	readAt   time.Time
}

// listVersion reads a list's head, unless that was done within reuse. A list that
// was never written has no Version and no shards.
func (s *Store) listVersion(ctx context.Context, env *settings.Environment, name string, reuse time.Duration) (*listVersion, error) {
	id := listID{env.ID, name}
	entry, ok := s.lists.external.Load(id)
	if !ok {
		entry, _ = s.lists.external.LoadOrStore(id, &cachedList{listID: id, store: s})
	}
	list := entry.(*cachedList)
	v := &listVersion{cachedList: list, listManifest: &listManifest{}, settings: env, writes: s.lists.writes.Load(), readAt: time.Now()}
	last := list.latest.Load()
	if last != nil && last.settings == env && last.writes == v.writes && v.readAt.Sub(last.readAt) < reuse {
		return last, nil
	}
	var err error
	switch v.listHead, ok, err = listHeads.Get(ctx, s, env.ID, name); {
	case !ok:
	case last != nil && last.Version == v.Version:
		v.listManifest = last.listManifest
	default:
		v.listManifest, err = listPart(ctx, s, listManifests, env.ID, manifestKey(name, v.Version))
	}
	if err != nil {
		return nil, err
	}
	list.latest.Store(v)
	return v, nil
}

// listPart never takes a record that is gone for an empty one.
func listPart[T any](ctx context.Context, s *Store, table Table[T], env, key string) (T, error) {
	part, found, err := table.Get(ctx, s, env, key)
	if err == nil && !found {
		err = fmt.Errorf("the part %s of a list is missing from the store", key)
	}
	return part, err
}

// entries returns those of a shard, in the order of their terms.
func (v *listVersion) entries(ctx context.Context, shard int) ([]lists.Keyed, error) {
	info, ok := v.Shards[shard]
	if !ok {
		return nil, nil
	}
	stored, err := listPart(ctx, v.store, listEntries, v.env, shardKey(v.name, info.Version, shard))
	keyed := make([]lists.Keyed, len(stored))
	for i, e := range stored {
		keyed[i] = lists.Key(v.store.keys, e)
	}
	return lists.Sort(keyed), err
}

func (v *listVersion) holdsAny(ctx context.Context, terms []keyring.Term) (bool, error) {
	now := v.store.Now()
	for _, term := range terms {
		info, ok := v.Shards[int(term[0])]
		if !ok {
			continue
		}
		shard := v.shards[term[0]].Load()
		if shard == nil || shard.version != info.Version {
			entries, err := v.entries(ctx, int(term[0]))
			if err != nil {
				return false, err
			}
			shard = &cachedShard{lists.NewIndex(entries), info.Version}
			v.shards[term[0]].Store(shard)
		}
		if shard.Holds(term, now) {
			return true, nil
		}
	}
	return false, nil
}

// Lists answers questions about an environment's lists, the policy's own and the
// external ones. It is safe for concurrent use.
type Lists struct {
	store *Store
	env   *settings.Environment
	// pinned is nil in a Scope, which may be kept for long.
	pinned *sync.Map // name → *listVersion
}

// Lists returns the lists for one decision. Each is as new as the last write that
// any node has acknowledged, and stays as it is once it has been asked.
func (s *Store) Lists(env *settings.Environment) Lists { return Lists{s, env, &sync.Map{}} }

// Listed reports whether a list holds a value, or a network that holds it.
func (l Lists) Listed(ctx context.Context, name, value string) (bool, error) {
	return l.search(ctx, name, func(masks []uint8) []keyring.Term { return lists.Terms(l.store.keys, value, masks) })
}

// HoldsAny reports whether a list holds a value that has one of the terms, which
// are those of event.ListTerm.
func (l Lists) HoldsAny(ctx context.Context, name string, terms []keyring.Term) (bool, error) {
	return l.search(ctx, name, func([]uint8) []keyring.Term { return terms })
}

func (l Lists) search(ctx context.Context, name string, terms func(masks []uint8) []keyring.Term) (bool, error) {
	if l.env.ExternalList(name) == nil {
		own, err := l.store.lists.own.Get(l.env, l.store.indexOwnLists)
		if own[name] == nil {
			return false, errors.Join(err, errors.New("the expression gave a name that no list has"))
		}
		return slices.ContainsFunc(terms(own[name].Masks), func(term keyring.Term) bool { return own[name].Holds(term, time.Time{}) }), nil
	}
	v, err := l.version(ctx, name)
	if err != nil {
		return false, l.unavailable(ctx, err)
	}
	if v.Version == "" {
		return false, fmt.Errorf("the list %s %w", name, ErrListUnwritten)
	}
	found, err := v.holdsAny(ctx, terms(v.Masks))
	return found, l.unavailable(ctx, err)
}

func (l Lists) version(ctx context.Context, name string) (*listVersion, error) {
	if l.pinned == nil {
		return l.store.listVersion(ctx, l.env, name, headReuse)
	}
	pinned, ok := l.pinned.Load(name)
	if !ok {
		v, err := l.store.listVersion(ctx, l.env, name, 0)
		if err != nil {
			return nil, err
		}
		pinned, _ = l.pinned.LoadOrStore(name, v)
	}
	return pinned.(*listVersion), nil
}

// unavailable logs a database's error, whose text does not belong in a decision.
func (l Lists) unavailable(ctx context.Context, err error) error {
	if err == nil {
		return nil
	}
	if ctx.Err() == nil {
		l.store.cfg.Log.ErrorContext(ctx, "read a list", "env", l.env.ID, "error", err)
	}
	return expr.ErrUnavailable
}

func (s *Store) indexOwnLists(env *settings.Environment) (map[string]*lists.Index, error) {
	indexes := map[string]*lists.Index{}
	for name, values := range env.Policy.Lists {
		entries := make([]lists.Keyed, len(values))
		for i, value := range values {
			entries[i] = lists.Key(s.keys, lists.Entry{Value: value})
		}
		indexes[name] = lists.NewIndex(lists.Sort(entries))
	}
	return indexes, nil
}

// ListsHolding returns the names of an environment's lists that hold a value with
// one of the terms.
func ListsHolding(ctx context.Context, s *Store, id string, terms []keyring.Term) (names []string, err error) {
	env, err := s.Environment(ctx, id)
	if err != nil {
		return nil, err
	}
	for _, name := range env.ListNames() {
		switch holds, err := s.Lists(env).HoldsAny(ctx, name, terms); {
		case holds:
			names = append(names, name)
		case err != nil && !errors.Is(err, ErrListUnwritten):
			return nil, err
		}
	}
	return names, nil
}

// ListInfo describes an external list.
type ListInfo struct {
	// UpdatedAt is zero if it was never written.
	UpdatedAt time.Time
	// Entries may count some that expired in the last hour, but is zero only if
	// none is left.
	Entries int
}

// ListInfo describes an external list.
func (s *Store) ListInfo(ctx context.Context, env *settings.Environment, name string) (ListInfo, error) {
	v, err := s.listVersion(ctx, env, name, 0)
	if err != nil {
		return ListInfo{}, err
	}
	return ListInfo{v.UpdatedAt, v.count(s.Now())}, nil
}

func (m *listManifest) count(now time.Time) (n int) {
	for _, shard := range m.Shards {
		if shard.Last > now.UnixMicro() {
			n += shard.Entries
		}
	}
	return n
}

// ListEntries returns up to limit entries of an external list whose terms follow
// after, in that order. It leaves out those that have expired.
func (s *Store) ListEntries(ctx context.Context, env *settings.Environment, name string, after keyring.Term, limit int) ([]lists.Keyed, ListInfo, error) {
	v, err := s.listVersion(ctx, env, name, 0)
	if err != nil {
		return nil, ListInfo{}, err
	}
	var page []lists.Keyed
	now := s.Now()
	for shard := int(after[0]); shard < listShards && len(page) < limit; shard++ {
		entries, err := v.entries(ctx, shard)
		if err != nil {
			return nil, ListInfo{}, err
		}
		page = append(page, slices.DeleteFunc(entries, func(e lists.Keyed) bool {
			return lists.Compare(e.Term, after) <= 0 || e.Expiry() <= now.UnixMicro()
		})...)
	}
	return page[:min(len(page), limit)], ListInfo{v.UpdatedAt, v.count(now)}, nil
}
