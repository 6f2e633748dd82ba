package store

import (
	"context"
	"crypto/hmac"
	"encoding/binary"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
)

// Head says how far a log reaches.
type Head struct {
	// First and Last are the positions of the oldest and the newest event. In an
	// empty log, First is Last+1.
	First, Last int64
	// Rewrites grows whenever stored events are changed or dropped.
	Rewrites int64
}

// logHead is a log's row.
type logHead struct {
	Head
	id  int64
	env string
	// deleted is 1 while the log of a deleted environment is being cleared away.
	deleted int64
	lastAt  int64
	// redated holds pairs of a position and a time: no event through that
	// position counts as later.
	redated []byte
	// segments counts the index segments that are stored.
	segments int64
	// anchor is the chain's value before the first event, link after the last.
	anchor, link keyring.Link
	// altered tells that the row's MAC was wrong. It stays wrong, or the next
	// commit would vouch for the alteration.
	altered bool
}

const logColumns = "id, env, deleted, first_seq, last_seq, last_at, rewrites, segments, anchor, link, mac, redated"

var upsertLogs = sqldb.NewInsertion("logs", logColumns, `ON CONFLICT (id) DO UPDATE SET
	deleted = excluded.deleted, first_seq = excluded.first_seq, last_seq = excluded.last_seq, last_at = excluded.last_at,
	rewrites = excluded.rewrites, segments = excluded.segments, anchor = excluded.anchor, link = excluded.link, mac = excluded.mac,
	redated = excluded.redated`)

func (h logHead) values(keys *keyring.Keyring) []any {
	var mac keyring.Link
	if !h.altered {
		mac = h.mac(keys)
	}
	return []any{h.id, h.env, h.deleted, h.First, h.Last, h.lastAt, h.Rewrites, h.segments, h.anchor[:], h.link[:], mac[:], sqldb.OrNull(h.redated)}
}

// changes grows with every change of a log, and so orders its heads.
func (h logHead) changes() int64 { return h.Last + h.Rewrites + h.segments }

// loadHeads returns the logs that are deleted (1), or those that are not (0).
func loadHeads(ctx context.Context, from sqldb.Runner, keys *keyring.Keyring, deleted int) (heads []logHead, err error) {
	err = from.Run(ctx, selectHeads(keys, deleted, &heads))
	return heads, err
}

func selectHeads(keys *keyring.Keyring, deleted int, into *[]logHead) sqldb.Statement {
	return sqldb.Exec("SELECT "+logColumns+" FROM logs WHERE deleted = ? ORDER BY id", deleted).Each(sqldb.AppendTo(into, func(rows sqldb.Row) (h logHead, err error) {
		var anchor, link, stored []byte
		err = rows.Scan(&h.id, &h.env, &h.deleted, &h.First, &h.Last, &h.lastAt, &h.Rewrites, &h.segments, &anchor, &link, &stored, &h.redated)
		copy(h.anchor[:], anchor)
		copy(h.link[:], link)
		mac := h.mac(keys)
		h.altered = !hmac.Equal(stored, mac[:])
		return h, err
	}))
}

// mac vouches for both ends of the chain, so that events cannot be cut off
// either end unnoticed.
func (h logHead) mac(keys *keyring.Keyring) keyring.Link {
	data := append(make([]byte, 0, 48), h.anchor[:]...)
	for _, n := range []int64{h.id, h.deleted, h.First, h.Last} {
		data = binary.BigEndian.AppendUint64(data, uint64(n))
	}
	return keys.Link("head "+h.env, h.link, append(data, h.redated...))
}
