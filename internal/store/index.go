package store

import (
	"encoding/binary"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// defaultSegmentSize is part of the stored format. A posting's offset has 16 bits.
const defaultSegmentSize = 1 << 15

// termIndex finds the events that may have a term.
//
// Terms are random, so a B-tree of them would cost each event about ten page
// writes. Instead the log is cut into segments. The open one is indexed in
// memory, from the terms in its rows. A full one is written out once, as blocks;
// while it is fresh, a filter in memory spares most look-ups the reading of them.
//
// The index knows terms only by a hash, so callers check the event itself.
type termIndex struct {
	size int64
	// through is the last position indexed.
	through int64
	open    map[int64]*openSegment
	// The segments before stored are on disk, and have no openSegment.
	stored  int64
	filters map[int64]filter
	// Segments before firstFresh are older than the RepeatWindow.
	firstFresh int64
}

func newTermIndex(size int64) termIndex {
	return termIndex{size: size, open: map[int64]*openSegment{}, filters: map[int64]filter{}}
}

// span is the positions after one, through another.
type span struct{ after, through int64 }

func (s span) empty() bool          { return s.after >= s.through }
func (s span) holds(seq int64) bool { return seq > s.after && seq <= s.through }

func (x *termIndex) segmentOf(seq int64) int64 { return (seq - 1) / x.size }
func (x *termIndex) spanOf(segment int64) span {
	return span{segment * x.size, (segment + 1) * x.size}
}

func hashOf(term keyring.Term) uint64 { return binary.BigEndian.Uint64(term[:]) }

func (x *termIndex) add(seq int64, id, repeat keyring.Term, terms []keyring.Term) {
	number := x.segmentOf(seq)
	segment := x.open[number]
	if segment == nil {
		segment = &openSegment{newest: map[uint64]int32{}}
		x.open[number] = segment
	}
	offset := uint16(seq - 1 - number*x.size)
	segment.add(id, offset)
	segment.add(repeat, offset)
	for _, term := range terms {
		segment.add(term, offset)
	}
	x.through = seq
}

// closeThrough trades the first so many segments, now on disk, for their filters.
func (x *termIndex) closeThrough(segments int64) {
	if segments <= x.stored {
		return
	}
	for number, segment := range x.open {
		if number >= segments {
			continue
		}
		if x.through >= x.spanOf(number).through {
			x.filters[number] = segment.filter()
		}
		delete(x.open, number)
	}
	x.stored = segments
}

// skipStored spares a node that is far behind the indexing of stored segments.
func (x *termIndex) skipStored(segments int64) {
	x.closeThrough(segments)
	x.through = max(x.through, segments*x.size)
}

// mayHold reports whether a segment may have a term, without reading from disk.
func (x *termIndex) mayHold(number int64, hash uint64) bool {
	if number >= x.stored {
		segment := x.open[number]
		return segment != nil && segment.newest[hash] != 0
	}
	f, filtered := x.filters[number]
	return !filtered || f.mayHold(hash)
}

// rulesOut reports whether memory alone shows that no event has a term.
func (x *termIndex) rulesOut(term keyring.Term, within span) bool {
	if within.empty() {
		return true
	}
	for number := x.segmentOf(within.after + 1); number <= x.segmentOf(within.through); number++ {
		if x.mayHold(number, hashOf(term)) {
			return false
		}
	}
	return true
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

func (s *openSegment) add(term keyring.Term, offset uint16) {
	if term.IsZero() {
		return
	}
	hash := hashOf(term)
	s.postings = append(s.postings, openPosting{s.newest[hash], offset})
	s.newest[hash] = int32(len(s.postings))
}

func (s *openSegment) appendOffsets(offsets []uint16, hash uint64) []uint16 {
	for i := s.newest[hash]; i != 0; i = s.postings[i-1].previous {
		offsets = append(offsets, s.postings[i-1].offset)
	}
	return offsets
}

func (s *openSegment) filter() filter {
	f := newFilter(len(s.newest))
	for hash := range s.newest {
		f.add(hash)
	}
	return f
}
