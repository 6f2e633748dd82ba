package postgres

import (
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// Begin starts a transaction that spans round trips. The server ends it if the
// node is silent for longer than idleLimit.
func Begin(idleLimit time.Duration) []sqldb.Statement {
	return []sqldb.Statement{
		sqldb.Exec("BEGIN"),
		sqldb.Exec("SELECT set_config('idle_in_transaction_session_timeout', ?, true)", strconv.FormatInt(idleLimit.Milliseconds(), 10)),
	}
}

// LockMode is how strongly a lock is held. The zero value is not at all.
type LockMode int

// The modes, the weaker first.
const (
	Shared LockMode = iota + 1
	Exclusive
)

// Lock takes advisory locks until the transaction ends, in the order of their keys.
// Unlike the locks of rows, they write nothing.
func Lock(mode LockMode, keys ...int64) sqldb.Statement {
	slices.Sort(keys)
	if mode == Shared {
		return sqldb.Exec("SELECT pg_advisory_xact_lock_shared(key) FROM unnest(?::bigint[]) AS key", keys)
	}
	return sqldb.Exec("SELECT pg_advisory_xact_lock(key) FROM unnest(?::bigint[]) AS key", keys)
}

// Each expectation fails its transaction with a ConflictError unless it holds.

// ExpectSettings expects the settings to be those with a stamp.
func ExpectSettings(stamp int64) sqldb.Statement {
	return sqldb.Exec("SELECT expect((SELECT settings_stamp = ? FROM meta), 'settings')", stamp)
}

// ExpectHead expects a log to be unchanged.
func ExpectHead(log, last, rewrites, segments int64, link []byte) sqldb.Statement {
	return sqldb.Exec("SELECT expect((SELECT last_seq = ? AND rewrites = ? AND segments = ? AND link = ? FROM logs WHERE id = ?), '"+HeadConflict+"')",
		last, rewrites, segments, link, log)
}

// HeadConflict is the What of a failed ExpectHead.
const HeadConflict = "head"

// ExpectHistory expects a log to go on from a position and its link, and perhaps to
// have had no further rewrites.
func ExpectHistory(log, last int64, link []byte, sameRewrites bool, rewrites int64) sqldb.Statement {
	return sqldb.Exec(`SELECT expect((SELECT last_seq >= ? AND (NOT ? OR rewrites = ?) FROM logs WHERE id = ?)
		AND NOT EXISTS (SELECT FROM events WHERE log = ? AND seq = ? AND link <> ?), 'history')`,
		last, sameRewrites, rewrites, log, log, last, link)
}

// ExpectRecord expects a record to be as it was read, or absent if value is nil.
// Each sealing gives other bytes, so they serve as its version.
func ExpectRecord(env, kind, key string, value []byte) sqldb.Statement {
	return sqldb.Exec("SELECT expect((SELECT value FROM records WHERE env = ? AND kind = ? AND key = ?) IS NOT DISTINCT FROM ?, 'record')",
		env, kind, key, sqldb.OrNull(value))
}

// ExpectLease expects a claim to hold, and keeps it so until the commit.
func ExpectLease(names []string, token int64) sqldb.Statement {
	return sqldb.Exec("SELECT expect(count(*) = ?, ?) FROM (SELECT FROM leases WHERE name IN (?*) AND token = ? FOR KEY SHARE) AS held",
		len(names), LeaseConflict(token), names, token)
}

// LeaseConflict is the What of a failed ExpectLease.
func LeaseConflict(token int64) string { return "lease " + strconv.FormatInt(token, 10) }

// ReserveSerials takes the next n serials in a commit of its own, and returns the last.
func (db *DB) ReserveSerials(ctx context.Context, n int64) (last int64, err error) {
	err = db.Run(ctx, sqldb.Exec("UPDATE meta SET serial = serial + ? RETURNING serial", n).Into(&last))
	return last, err
}

// EndStalledWriters ends the sessions that hold a lock, and have been waiting for
// the rest of a pipeline for longer than limit.
func (db *DB) EndStalledWriters(ctx context.Context, lock int64, limit time.Duration) error {
	return db.runOn(ctx, db.control, sqldb.Exec(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity
		WHERE state = 'active' AND wait_event = 'ClientRead' AND query_start < clock_timestamp() - ?::bigint * interval '1 microsecond'
		AND pid IN (SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND granted AND objsubid = 1 AND classid::bigint = ? AND objid::bigint = ?)`,
		limit.Microseconds(), int64(uint64(lock)>>32), int64(uint32(lock))))
}
