package store

import (
	"context"
	"fmt"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// Table keeps small records of one kind as sealed JSON. A record belongs to an
// environment, and is deleted with it, or to the Trail. Keys are stored as they
// are, so they must not be personal.
//
// The Kind and T's JSON form are part of the stored format.
type Table[T any] struct{ Kind string }

// Entry is a record with its key.
type Entry[T any] struct {
	Key   string
	Value T
}

// Get returns a record, and whether it exists.
func (t Table[T]) Get(ctx context.Context, s *Store, env, key string) (T, bool, error) {
	return t.get(ctx, s.db, s.keys, s.Now(), env, key)
}

// Load is Get within a transaction.
func (t Table[T]) Load(tx *Tx, env, key string) (T, bool, error) {
	return t.get(tx.ctx, tx.sql, tx.store.keys, tx.now, env, key)
}

// GetAll returns those of the records that exist, by key, in one round trip.
func (t Table[T]) GetAll(ctx context.Context, s *Store, env string, keys []string) (map[string]T, error) {
	found, now := map[string]T{}, micros(s.Now())
	queries := make([]sqldb.Statement, len(keys))
	for i, key := range keys {
		queries[i] = sqldb.Exec("SELECT value"+liveRecords+" AND key = ?", env, t.Kind, now, key).Each(func(row sqldb.Row) error {
			sealed, err := sqldb.Column[[]byte](row)
			if err == nil {
				found[key], err = t.open(s.keys, env, key, sealed)
			}
			return err
		})
	}
	if len(queries) == 0 {
		return found, nil
	}
	return found, s.db.Run(ctx, queries...)
}

// List returns an environment's records, ordered by key.
func (t Table[T]) List(ctx context.Context, s *Store, env string) ([]Entry[T], error) {
	return t.list(ctx, s.db, s.keys, s.Now(), env)
}

var upsertRecords = sqldb.NewInsertion("records", "env, kind, key, expires, value",
	"ON CONFLICT (env, kind, key) DO UPDATE SET expires = excluded.expires, value = excluded.value")

// Put stores a record until it expires, or for good if that is the zero time.
func (t Table[T]) Put(tx *Tx, env, key string, value T, expires time.Time) error {
	if _, err := tx.view.log(env); err != nil {
		return err
	}
	plain, err := json.Marshal(value, jsontext.AllowInvalidUTF8(true))
	if err != nil {
		return fmt.Errorf("encoding a record of kind %s: %w", t.Kind, err)
	}
	return tx.insert(upsertRecords, []any{env, t.Kind, key, micros(expires), tx.store.keys.Seal(plain, recordAAD(env, t.Kind, key))})
}

// Delete removes a record, if it exists.
func (t Table[T]) Delete(tx *Tx, env, key string) error {
	return tx.exec("DELETE FROM records WHERE env = ? AND kind = ? AND key = ?", env, t.Kind, key)
}

const liveRecords = " FROM records WHERE env = ? AND kind = ? AND (expires = 0 OR expires > ?)"

func (t Table[T]) get(ctx context.Context, from sqldb.Runner, keys *keyring.Keyring, now time.Time, env, key string) (value T, found bool, err error) {
	var sealed []byte
	if found, err = sqldb.Query(ctx, from, "SELECT value"+liveRecords+" AND key = ?", env, t.Kind, micros(now), key).One(&sealed); err != nil || !found {
		return value, false, err
	}
	value, err = t.open(keys, env, key, sealed)
	return value, err == nil, err
}

func (t Table[T]) list(ctx context.Context, from sqldb.Runner, keys *keyring.Keyring, now time.Time, env string) ([]Entry[T], error) {
	selected := sqldb.Query(ctx, from, "SELECT key, value"+liveRecords+" ORDER BY key", env, t.Kind, micros(now))
	return sqldb.Collect(selected, func(rows sqldb.Row) (entry Entry[T], err error) {
		var sealed []byte
		if err = rows.Scan(&entry.Key, &sealed); err == nil {
			entry.Value, err = t.open(keys, env, entry.Key, sealed)
		}
		return entry, err
	})
}

func (t Table[T]) open(keys *keyring.Keyring, env, key string, sealed []byte) (value T, err error) {
	plain, err := keys.Open(sealed, recordAAD(env, t.Kind, key))
	if err == nil {
		err = json.Unmarshal(plain, &value)
	}
	if err != nil {
		return value, fmt.Errorf("reading a record of kind %s: %w", t.Kind, err)
	}
	return value, nil
}

func recordAAD(env, kind, key string) (aad []byte) {
	for _, text := range []string{"record", env, kind, key} {
		aad = appendSized(aad, text)
	}
	return aad
}
