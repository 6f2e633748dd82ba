package store

import (
	"context"
	"database/sql"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store/sqldb"
	"github.com/lanyard-gateway/lanyard/internal/store/termindex"
)

const (
	// oldFilterBytes is the memory, for all logs, of the filters of segments that are
	// older than the RepeatWindow. It covers about four million request events.
	oldFilterBytes = 64 << 20
	// maxBlocks bounds what one round trip of a look-up reads.
	maxBlocks = 256
)

// byTerms returns the candidates of as many segments as fill a page. Memory rules
// out most segments, and the blocks of the others are read together.
func (r reader) byTerms(terms []keyring.Term) finder {
	size := r.store.cfg.segmentSize
	return func(ctx context.Context, within span, page int) ([]int64, error) {
		found := candidates{within: within, segmentSize: size}
		first, last := within.after/size, (within.through-1)/size
		for i := range last - first + 1 {
			segment := first + i
			if r.order == newestFirst {
				segment = last - i
			}
			r.mu.RLock()
			offsets, onDisk := r.index.Find(segment, terms)
			r.mu.RUnlock()
			found.add(segment, offsets...)
			found.plan(r.id, segment, onDisk)
			if i < last-first && len(found.seqs) < page && found.blocks < maxBlocks {
				continue
			}
			if err := found.read(ctx, r.from); err != nil || len(found.seqs) > 0 {
				return r.order.arrange(found.seqs), err
			}
		}
		return nil, nil
	}
}

// candidates collects the positions of one look-up.
type candidates struct {
	within      span
	segmentSize int64
	seqs        []int64
	// queries will read so many blocks.
	queries []sqldb.Statement
	blocks  int
}

func (c *candidates) add(segment int64, offsets ...uint16) {
	for _, offset := range offsets {
		if seq := segment*c.segmentSize + int64(offset) + 1; c.within.holds(seq) {
			c.seqs = append(c.seqs, seq)
		}
	}
}

// plan arranges for the postings of some hashes to be read from a stored segment.
func (c *candidates) plan(log, segment int64, hashes []uint64) {
	if len(hashes) == 0 {
		return
	}
	slices.Sort(hashes)
	buckets := make([]int64, len(hashes))
	for i, hash := range hashes {
		buckets[i] = termindex.Bucket(hash)
	}
	buckets = slices.Compact(buckets)
	c.blocks += len(buckets)
	query := sqldb.Exec("SELECT postings FROM term_blocks WHERE log = ? AND segment = ? AND bucket IN (?*)", log, segment, buckets)
	c.queries = append(c.queries, query.Each(func(row sqldb.Row) error {
		var postings sql.RawBytes
		err := row.Scan(&postings)
		for p := range termindex.Block(postings).Postings() {
			if _, wanted := slices.BinarySearch(hashes, p.Hash); wanted {
				c.add(segment, p.Offset)
			}
		}
		return err
	}))
}

func (c *candidates) read(ctx context.Context, from sqldb.Runner) error {
	queries := c.queries
	if c.queries, c.blocks = nil, 0; len(queries) == 0 {
		return nil
	}
	return from.Run(ctx, queries...)
}

// filterShare divides oldFilterBytes among the logs that have stored segments.
func filterShare(logs map[string]*eventLog) int {
	sharing := 0
	for _, log := range logs {
		if log.currentHead().segments > 0 {
			sharing++
		}
	}
	return oldFilterBytes / max(sharing, 1)
}

// refreshFilters keeps a filter for each stored segment within the RepeatWindow,
// and for the older ones, newest first, that fit into a budget of bytes.
func (s *Store) refreshFilters(ctx context.Context, log *eventLog, budget int) error {
	head, size := log.currentHead(), s.cfg.segmentSize
	if head.segments == 0 {
		return nil
	}
	old, err := s.SeqAt(ctx, log.env, s.SettledNow().Add(-RepeatWindow))
	if err != nil {
		return err
	}
	log.mu.Lock()
	log.firstFresh = old / size
	log.mu.Unlock()

	segment := head.segments - 1
	for ; segment >= (head.First-1)/size && budget > 0; segment-- {
		filter, err := s.loadFilter(ctx, log, segment)
		if err != nil {
			return err
		}
		if segment < old/size {
			budget -= filter.Size()
		}
	}
	log.mu.Lock()
	defer log.mu.Unlock()
	log.index.DropFilters(segment + 1)
	return nil
}

// loadFilter makes a stored segment's filter, unless it has one.
func (s *Store) loadFilter(ctx context.Context, log *eventLog, segment int64) (termindex.Filter, error) {
	log.mu.RLock()
	filter := log.index.Filter(segment)
	log.mu.RUnlock()
	if filter != nil {
		return filter, nil
	}
	blocks, err := loadBlocks(ctx, s.db, log.id, segment)
	if err != nil {
		return nil, err
	}
	filter = blocks.Filter()
	log.mu.Lock()
	defer log.mu.Unlock()
	log.index.SetFilter(segment, filter)
	return filter, nil
}
