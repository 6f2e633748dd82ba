// Package termindex finds the events of a log that may have a term.
//
// Terms are random, so a B-tree of them would cost each event about ten page
// writes. Instead the log is cut into segments. The open one is indexed in
// memory, from the terms in its rows. A full one is written out once, as blocks;
// a filter in memory then spares most look-ups the reading of them.
//
// The index knows terms only by a hash, so callers check the event itself. The
// package reads and writes nothing: the store keeps the blocks.
package termindex

import (
	"encoding/binary"
	"maps"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// SegmentSize is part of the stored format. A posting's offset has 16 bits.
const SegmentSize = 1 << 15

// Hash is what the index knows a term by.
func Hash(term keyring.Term) uint64 { return binary.BigEndian.Uint64(term[:]) }

// Index is the part of a log's index that is in memory. It is not safe for
// concurrent use.
type Index struct {
	size int64
	// through is the last position indexed.
	through int64
	open    map[int64]*openSegment
	// The segments before stored are on disk, and have no openSegment.
	stored  int64
	filters map[int64]Filter
}

// New returns an empty index with segments of so many positions.
func New(size int64) *Index {
	return &Index{size: size, open: map[int64]*openSegment{}, filters: map[int64]Filter{}}
}

// Through returns the last position that is indexed.
func (x *Index) Through() int64 { return x.through }

func (x *Index) segmentOf(seq int64) int64 { return (seq - 1) / x.size }

// Add indexes the event at a position, unless the index has got past it. Zero
// terms are ignored.
func (x *Index) Add(seq int64, terms []keyring.Term, more ...keyring.Term) {
	if seq <= x.through {
		return
	}
	number := x.segmentOf(seq)
	segment := x.open[number]
	if segment == nil {
		segment = &openSegment{newest: map[uint64]int32{}}
		x.open[number] = segment
	}
	offset := uint16(seq - 1 - number*x.size)
	segment.add(terms, offset)
	segment.add(more, offset)
	x.through = seq
}

// SetStored trades the first so many segments, now on disk, for their filters.
// Those that were not wholly indexed get none, and need not be indexed any more.
func (x *Index) SetStored(segments int64) {
	if segments <= x.stored {
		return
	}
	for number, segment := range x.open {
		if number >= segments {
			continue
		}
		if x.through >= (number+1)*x.size {
			x.filters[number] = segment.filter()
		}
		delete(x.open, number)
	}
	x.stored, x.through = segments, max(x.through, segments*x.size)
}

// DropFilters forgets the filters before a segment.
func (x *Index) DropFilters(first int64) {
	maps.DeleteFunc(x.filters, func(segment int64, _ Filter) bool { return segment < first })
}

// Filter returns a stored segment's filter, or nil if it has none.
func (x *Index) Filter(segment int64) Filter { return x.filters[segment] }

// SetFilter gives a stored segment its filter.
func (x *Index) SetFilter(segment int64, f Filter) { x.filters[segment] = f }

// mayHold reports whether a segment may have a term, without reading from disk.
func (x *Index) mayHold(number int64, hash uint64) bool {
	if number >= x.stored {
		segment := x.open[number]
		return segment != nil && segment.newest[hash] != 0
	}
	f, filtered := x.filters[number]
	return !filtered || f.mayHold(hash)
}

// RulesOut reports whether memory alone shows that no event after one position,
// through another, has a term.
func (x *Index) RulesOut(term keyring.Term, after, through int64) bool {
	if after >= through {
		return true
	}
	for number := x.segmentOf(after + 1); number <= x.segmentOf(through); number++ {
		if x.mayHold(number, Hash(term)) {
			return false
		}
	}
	return true
}

// Find returns the offsets in a segment that memory knows for the terms, and the
// hashes that only its stored blocks can answer for.
func (x *Index) Find(segment int64, terms []keyring.Term) (offsets []uint16, onDisk []uint64) {
	for _, term := range terms {
		switch hash := Hash(term); {
		case term.IsZero() || !x.mayHold(segment, hash):
		case segment >= x.stored:
			offsets = x.open[segment].appendOffsets(offsets, hash)
		default:
			onDisk = append(onDisk, hash)
		}
	}
	return offsets, onDisk
}

// openSegment holds a list of postings for each hash. It has no pointers for the
// garbage collector to follow.
type openSegment struct {
	// newest and previous are indexes into postings, from 1.
	newest   map[uint64]int32
	postings []openPosting
}

type openPosting struct {
	previous int32
	offset   uint16
}

func (s *openSegment) add(terms []keyring.Term, offset uint16) {
	for _, term := range terms {
		if hash := Hash(term); !term.IsZero() {
			s.postings = append(s.postings, openPosting{s.newest[hash], offset})
			s.newest[hash] = int32(len(s.postings))
		}
	}
}

func (s *openSegment) appendOffsets(offsets []uint16, hash uint64) []uint16 {
	for i := s.newest[hash]; i != 0; i = s.postings[i-1].previous {
		offsets = append(offsets, s.postings[i-1].offset)
	}
	return offsets
}

func (s *openSegment) filter() Filter {
	f := newFilter(len(s.newest))
	for hash := range s.newest {
		f.add(hash)
	}
	return f
}
