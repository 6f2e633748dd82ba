package store

import (
	"context"
	"fmt"
	"slices"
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
	found, err := t.GetAll(ctx, s, env, []string{key})
	value, ok := found[key]
	return value, ok && err == nil, err
}

// recordKey is the key of the table records.
type recordKey struct{ env, kind, key string }

// storedRecord is the rest of its row. It is zero for a record that does not exist.
type storedRecord struct {
	expires int64
	sealed  []byte
}

// Load is Get within a transaction.
func (t Table[T]) Load(tx *Tx, env, key string) (value T, found bool, err error) {
	record, err := tx.loadRecord(recordKey{env, t.Kind, key})
	if err != nil || record.sealed == nil || record.expires != 0 && record.expires <= micros(tx.now) {
		return value, false, err
	}
	value, err = t.open(tx.store.keys, env, key, record.sealed)
	return value, err == nil, err
}

func (tx *Tx) loadRecord(k recordKey) (storedRecord, error) {
	record, known := tx.records[k]
	if use, _ := tx.use(k.env, onHistory); known || use == nil || slices.Contains(tx.cleared, k.env) {
		return record, nil // An environment that does not exist has no records.
	}
	_, err := sqldb.Query(tx.ctx, tx.unlocked(), "SELECT expires, value FROM records WHERE env = ? AND kind = ? AND key = ?", k.env, k.kind, k.key).
		One(&record.expires, &record.sealed)
	tx.records[k], tx.unchecked = record, append(tx.unchecked, recordRead{k, record.sealed})
	return record, err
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
	if _, err := tx.use(env, onHistory); err != nil {
		return err
	}
	plain, err := json.Marshal(value, jsontext.AllowInvalidUTF8(true))
	if err != nil {
		return fmt.Errorf("encoding a record of kind %s: %w", t.Kind, err)
	}
	record := storedRecord{micros(expires), tx.store.keys.Seal(plain, recordAAD(env, t.Kind, key))}
	tx.records[recordKey{env, t.Kind, key}] = record
	tx.insert(upsertRecords, []any{env, t.Kind, key, record.expires, record.sealed})
	return nil
}

// Delete removes a record, if it exists.
func (t Table[T]) Delete(tx *Tx, env, key string) error {
	if use, _ := tx.use(env, onHistory); use == nil {
		return nil
	}
	tx.records[recordKey{env, t.Kind, key}] = storedRecord{}
	tx.exec("DELETE FROM records WHERE env = ? AND kind = ? AND key = ?", env, t.Kind, key)
	return nil
}

const liveRecords = " FROM records WHERE env = ? AND kind = ? AND (expires = 0 OR expires > ?)"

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
