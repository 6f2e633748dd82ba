package store

import (
	"context"
	"database/sql"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
	"github.com/lanyard-gateway/lanyard/internal/store/termindex"
)

var insertBlocks = sqldb.NewInsertion("term_blocks", "log, segment, bucket, postings", "")

func blockValues(s *termindex.Segment, log, segment int64) []any {
	var values []any
	for bucket, b := range s {
		if len(b) > 0 {
			values = append(values, log, segment, int64(bucket), []byte(b))
		}
	}
	return values
}

// selectIndexed visits stored events with all the terms that they are indexed
// under. The list is reused, and may hold the zero Term.
func selectIndexed(keys *keyring.Keyring, log, after, through int64, visit func(seq int64, terms []keyring.Term)) sqldb.Statement {
	var terms []keyring.Term
	var seq int64
	var id string
	var joined sql.RawBytes
	return sqldb.Exec("SELECT seq, id, terms FROM events WHERE log = ? AND seq > ? AND seq <= ? ORDER BY seq", log, after, through).Each(func(rows sqldb.Row) error {
		if err := rows.Scan(&seq, &id, &joined); err != nil {
			return err
		}
		terms = append(splitTerms(terms[:0], joined), idTerm(keys, id))
		visit(seq, terms)
		return nil
	})
}

// buildBlocks derives a segment's blocks from its events. Given a rest, it reads in
// short steps, which lets SQLite's write-ahead log start over, and rests after each.
func buildBlocks(ctx context.Context, from sqldb.Runner, keys *keyring.Keyring, log int64, segment span, rest time.Duration) (*termindex.Segment, error) {
	step := segment.through - segment.after
	if rest > 0 {
		step = 256
	}
	blocks := new(termindex.Segment)
	for after := segment.after; after < segment.through; after += step {
		err := from.Run(ctx, selectIndexed(keys, log, after, min(after+step, segment.through), func(seq int64, terms []keyring.Term) {
			blocks.Add(seq-1-segment.after, terms)
		}))
		if err != nil {
			return nil, err
		}
		time.Sleep(rest)
	}
	return blocks, nil
}

func loadBlocks(ctx context.Context, from sqldb.Runner, log, segment int64) (*termindex.Segment, error) {
	blocks := new(termindex.Segment)
	return blocks, sqldb.Query(ctx, from, "SELECT bucket, postings FROM term_blocks WHERE log = ? AND segment = ?", log, segment)(func(rows sqldb.Row) error {
		var bucket uint8
		var postings []byte
		err := rows.Scan(&bucket, &postings)
		blocks[bucket] = postings
		return err
	})
}

// postingRemoval collects postings to take out of stored blocks, so that each block
// is rewritten once.
type postingRemoval struct {
	head   logHead
	size   int64
	blocks map[blockKey]map[termindex.Posting]bool
}

type blockKey struct{ segment, bucket int64 }

func (tx *Tx) newPostingRemoval(head logHead) *postingRemoval {
	return &postingRemoval{head, tx.store.cfg.segmentSize, map[blockKey]map[termindex.Posting]bool{}}
}

func (r *postingRemoval) remove(seq int64, terms []keyring.Term) {
	segment := (seq - 1) / r.size
	if segment >= r.head.segments {
		return
	}
	for _, term := range terms {
		if term.IsZero() {
			continue
		}
		p := termindex.Posting{Hash: termindex.Hash(term), Offset: uint16((seq - 1) % r.size)}
		key := blockKey{segment, termindex.Bucket(p.Hash)}
		if r.blocks[key] == nil {
			r.blocks[key] = map[termindex.Posting]bool{}
		}
		r.blocks[key][p] = true
	}
}

// write reads the blocks in one round trip, and queues what is left of them. Retention
// may leave that for later.
func (r *postingRemoval) write(tx *Tx, from sqldb.Runner, byRetention bool) error {
	if byRetention && len(r.blocks) > maxBlockRewrites {
		return r.markStale(tx)
	}
	buckets := map[int64][]int64{}
	for key := range r.blocks {
		buckets[key.segment] = append(buckets[key.segment], key.bucket)
	}
	const where = " WHERE log = ? AND segment = ? AND bucket = ?"
	var queries, updates []sqldb.Statement
	for segment, buckets := range buckets {
		query := sqldb.Exec("SELECT bucket, postings FROM term_blocks WHERE log = ? AND segment = ? AND bucket IN (?*)", r.head.id, segment, buckets)
		queries = append(queries, query.Each(func(row sqldb.Row) error {
			var bucket int64
			var stored sql.RawBytes
			err := row.Scan(&bucket, &stored)
			if kept := termindex.Block(stored).Without(r.blocks[blockKey{segment, bucket}]); len(kept) == 0 {
				updates = append(updates, sqldb.Exec("DELETE FROM term_blocks"+where, r.head.id, segment, bucket))
			} else {
				updates = append(updates, sqldb.Exec("UPDATE term_blocks SET postings = ?"+where, []byte(kept), r.head.id, segment, bucket))
			}
			return err
		}))
	}
	if len(queries) == 0 {
		return nil
	}
	err := from.Run(tx.ctx, queries...)
	tx.write(updates...)
	return err
}
