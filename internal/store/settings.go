package store

import (
	"context"
	"reflect"
	"slices"
	"sync"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// maxSettingsAge is why a disabled key stops working on every node within a
// second, even on one that has lost its connection.
const maxSettingsAge = 900 * time.Millisecond

var (
	environments = Table[*settings.Environment]{Kind: "environment"}
	apiKeys      = Table[*settings.Key]{Kind: "key"}
)

// Settings returns the current settings. An environment that has not changed
// keeps its pointer from one snapshot to the next.
func (s *Store) Settings(ctx context.Context) (*settings.Snapshot, error) {
	if s.Shared() && !s.settingsAt.within(maxSettingsAge) {
		if err := s.SyncIn(ctx, Trail); err != nil {
			return nil, err
		}
	}
	return s.view.Load().settings, nil
}

// Environment returns one environment's current settings, or ErrNoEnvironment.
func (s *Store) Environment(ctx context.Context, id string) (*settings.Environment, error) {
	snapshot, err := s.Settings(ctx)
	if err != nil {
		return nil, err
	}
	if env := snapshot.Environment(id); env != nil {
		return env, nil
	}
	return nil, ErrNoEnvironment
}

// SettingsChanged returns a channel that is closed at the next change. Take it
// before reading, so that no change is missed.
func (s *Store) SettingsChanged() <-chan struct{} { return s.settingsChanged.wait() }

// EachEnvironment runs work for every environment, present and future, each on a
// goroutine whose context ends when the environment is deleted. A lease that is
// taken under that context ends with it, so that old work cannot write to a new
// environment of the same name. It returns once ctx and all the work have ended.
func (s *Store) EachEnvironment(ctx context.Context, work func(ctx context.Context, env string)) {
	var group sync.WaitGroup
	defer group.Wait()
	running := map[*eventLog]context.CancelFunc{}
	for {
		changed := s.SettingsChanged()
		logs := s.view.Load().logs
		for log, stop := range running {
			if logs[log.env] != log {
				stop()
				delete(running, log)
			}
		}
		for env, log := range logs {
			if env != Trail && running[log] == nil {
				ctx, stop := context.WithCancel(context.WithValue(ctx, logKey{}, log))
				running[log] = stop
				group.Go(func() { work(ctx, env) })
			}
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return
		}
	}
}

// settingsRecord is a stored environment or API key.
type settingsRecord struct {
	kind, key string
	sealed    []byte
}

// selectSettings reads the settings, unless they have a stamp that is known.
func selectSettings(known int64, into *[]settingsRecord) sqldb.Statement {
	return sqldb.Exec("SELECT kind, key, value FROM records WHERE env = ? AND kind IN (?, ?) AND (SELECT settings_stamp FROM meta) <> ? ORDER BY kind, key",
		Trail, environments.Kind, apiKeys.Kind, known).Each(sqldb.AppendTo(into, func(row sqldb.Row) (r settingsRecord, err error) {
		err = row.Scan(&r.kind, &r.key, &r.sealed)
		return r, err
	}))
}

// openSettings keeps the pointer of each environment that has not changed.
func openSettings(records []settingsRecord, keys *keyring.Keyring, previous *settings.Snapshot) (*settings.Snapshot, error) {
	var envs []*settings.Environment
	var all []*settings.Key
	for _, r := range records {
		if r.kind == apiKeys.Kind {
			key, err := apiKeys.open(keys, Trail, r.key, r.sealed)
			if err != nil {
				return nil, err
			}
			all = append(all, key)
			continue
		}
		env, err := environments.open(keys, Trail, r.key, r.sealed)
		if err != nil {
			return nil, err
		}
		if known := previous.Environment(r.key); known != nil && reflect.DeepEqual(known, env) {
			env = known
		}
		envs = append(envs, env)
	}
	return settings.NewSnapshot(envs, all), nil
}

// Settings returns the current settings, with this transaction's changes.
func (tx *Tx) Settings() *settings.Snapshot { return tx.view.settings }

func (tx *Tx) replaceSettings(envs []*settings.Environment, keys []*settings.Key) {
	next := tx.editView()
	next.settings = settings.NewSnapshot(slices.Clone(envs), slices.Clone(keys))
	next.version++
}

func (tx *Tx) otherKeys(id string) []*settings.Key {
	return slices.DeleteFunc(slices.Clone(tx.Settings().Keys), func(k *settings.Key) bool { return k.ID == id })
}

// PutKey creates or replaces an API key.
func (tx *Tx) PutKey(key *settings.Key) error {
	tx.replaceSettings(tx.Settings().Environments, append(tx.otherKeys(key.ID), key.Clone()))
	return apiKeys.Put(tx, Trail, key.ID, key, time.Time{})
}

// DeleteKey removes an API key, if it exists.
func (tx *Tx) DeleteKey(id string) error {
	tx.replaceSettings(tx.Settings().Environments, tx.otherKeys(id))
	return apiKeys.Delete(tx, Trail, id)
}
