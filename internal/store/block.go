package store

import (
	"bytes"
	"context"
	"database/sql"
	"encoding/binary"
	"iter"
	"maps"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// block holds the postings of one stored segment whose hashes share their first
// byte, in the log's order.
type block []byte

const (
	bucketCount = 256
	postingSize = 10
)

// posting says that the event at an offset in its segment has a term.
type posting struct {
	hash   uint64
	offset uint16
}

func bucketOf(hash uint64) int64 { return int64(hash >> 56) }

func (b block) with(p posting) block {
	return binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint64(b, p.hash), p.offset)
}

func (b block) postings() iter.Seq[posting] {
	return func(yield func(posting) bool) {
		for rest := b; len(rest) >= postingSize; rest = rest[postingSize:] {
			if !yield(posting{binary.BigEndian.Uint64(rest), binary.BigEndian.Uint16(rest[8:])}) {
				return
			}
		}
	}
}

// sameBlock disregards order and repetition, which mean nothing to a look-up.
func sameBlock(a, b block) bool {
	set := func(b block) map[posting]bool {
		postings := map[posting]bool{}
		for p := range b.postings() {
			postings[p] = true
		}
		return postings
	}
	return bytes.Equal(a, b) || maps.Equal(set(a), set(b))
}

// segmentBlocks are all the blocks of a segment, by bucket.
type segmentBlocks [bucketCount]block

func (s *segmentBlocks) add(offset int64, terms []keyring.Term) {
	for _, term := range terms {
		if hash := hashOf(term); !term.IsZero() {
			s[bucketOf(hash)] = s[bucketOf(hash)].with(posting{hash, uint16(offset)})
		}
	}
}

func (s *segmentBlocks) filter() filter {
	var size int
	for _, b := range s {
		size += len(b)
	}
	f := newFilter(size / postingSize)
	for _, b := range s {
		for p := range b.postings() {
			f.add(p.hash)
		}
	}
	return f
}

var insertBlocks = newInsertion("term_blocks", "log, segment, bucket, postings", "")

func (s *segmentBlocks) values(log, segment int64) []any {
	var values []any
	for bucket, b := range s {
		if len(b) > 0 {
			values = append(values, log, segment, int64(bucket), []byte(b))
		}
	}
	return values
}

// eachIndexed visits stored events with all the terms that they are indexed
// under. The list is reused, and may hold the zero Term.
func eachIndexed(ctx context.Context, from *session, keys *keyring.Keyring, log, after, through int64, visit func(seq int64, terms []keyring.Term)) error {
	var terms []keyring.Term
	var seq int64
	var id string
	var joined sql.RawBytes
	return from.query(ctx, "SELECT seq, id, terms FROM events WHERE log = ? AND seq > ? AND seq <= ? ORDER BY seq", log, after, through)(func(rows *sql.Rows) error {
		if err := rows.Scan(&seq, &id, &joined); err != nil {
			return err
		}
		terms = append(splitTerms(terms[:0], joined), idTerm(keys, id))
		visit(seq, terms)
		return nil
	})
}

// buildBlocks derives a segment's blocks from its events. It reads in short steps,
// which lets SQLite's write-ahead log start over, and rests after each.
func buildBlocks(ctx context.Context, from *session, keys *keyring.Keyring, log int64, segment span, rest time.Duration) (*segmentBlocks, error) {
	const step = 256
	blocks := new(segmentBlocks)
	for after := segment.after; after < segment.through; after += step {
		err := eachIndexed(ctx, from, keys, log, after, min(after+step, segment.through), func(seq int64, terms []keyring.Term) {
			blocks.add(seq-1-segment.after, terms)
		})
		if err != nil {
			return nil, err
		}
		time.Sleep(rest)
	}
	return blocks, nil
}

func loadBlocks(ctx context.Context, from *session, log, segment int64) (*segmentBlocks, error) {
	blocks := new(segmentBlocks)
	return blocks, from.query(ctx, "SELECT bucket, postings FROM term_blocks WHERE log = ? AND segment = ?", log, segment)(func(rows *sql.Rows) error {
		var bucket uint8
		var postings []byte
		err := rows.Scan(&bucket, &postings)
		blocks[bucket] = postings
		return err
	})
}

// unindexing collects postings to take out of stored blocks, so that each block
// is rewritten once.
type unindexing struct {
	head   logHead
	size   int64
	blocks map[blockKey]map[posting]bool
}

type blockKey struct{ segment, bucket int64 }

func (tx *Tx) newUnindexing(head logHead) *unindexing {
	return &unindexing{head, tx.store.cfg.segmentSize, map[blockKey]map[posting]bool{}}
}

func (u *unindexing) remove(seq int64, terms []keyring.Term) {
	segment := (seq - 1) / u.size
	if segment >= u.head.segments {
		return
	}
	for _, term := range terms {
		if term.IsZero() {
			continue
		}
		p := posting{hashOf(term), uint16((seq - 1) % u.size)}
		key := blockKey{segment, bucketOf(p.hash)}
		if u.blocks[key] == nil {
			u.blocks[key] = map[posting]bool{}
		}
		u.blocks[key][p] = true
	}
}

func (u *unindexing) write(tx *Tx) error {
	const where = " WHERE log = ? AND segment = ? AND bucket = ?"
	for key, removed := range u.blocks {
		var stored []byte
		if _, err := tx.query("SELECT postings FROM term_blocks"+where, u.head.id, key.segment, key.bucket).one(&stored); err != nil {
			return err
		}
		var kept block
		for p := range block(stored).postings() {
			if !removed[p] {
				kept = kept.with(p)
			}
		}
		var err error
		if len(kept) == 0 {
			err = tx.exec("DELETE FROM term_blocks"+where, u.head.id, key.segment, key.bucket)
		} else {
			err = tx.exec("UPDATE term_blocks SET postings = ?"+where, []byte(kept), u.head.id, key.segment, key.bucket)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
