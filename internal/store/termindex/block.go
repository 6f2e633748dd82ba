package termindex

import (
	"bytes"
	"encoding/binary"
	"iter"
	"maps"
	"math"
	"slices"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// Block holds the postings of one stored segment whose hashes share their first
// byte, in the log's order.
type Block []byte

const (
	bucketCount = 256
	postingSize = 10
)

// Posting says that the event at an offset in its segment has a term.
type Posting struct {
	Hash   uint64
	Offset uint16
}

// Bucket returns the number of the block that holds a hash's postings.
func Bucket(hash uint64) int64 { return int64(hash >> 56) }

func (b Block) with(p Posting) Block {
	return binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint64(b, p.Hash), p.Offset)
}

// Postings yields the block's postings.
func (b Block) Postings() iter.Seq[Posting] {
	return func(yield func(Posting) bool) {
		for rest := b; len(rest) >= postingSize; rest = rest[postingSize:] {
			if !yield(Posting{binary.BigEndian.Uint64(rest), binary.BigEndian.Uint16(rest[8:])}) {
				return
			}
		}
	}
}

// Without returns a copy of the block that lacks some postings.
func (b Block) Without(removed map[Posting]bool) Block {
	// Retention removes a run of offsets, so this spares most postings the map.
	first, last := uint16(math.MaxUint16), uint16(0)
	for p := range removed {
		first, last = min(first, p.Offset), max(last, p.Offset)
	}
	kept := make(Block, 0, len(b))
	for p := range b.Postings() {
		if p.Offset < first || p.Offset > last || !removed[p] {
			kept = kept.with(p)
		}
	}
	return kept
}

func (b Block) set() map[Posting]bool {
	postings := map[Posting]bool{}
	for p := range b.Postings() {
		postings[p] = true
	}
	return postings
}

// Segment is all the blocks of a segment, by bucket.
type Segment [bucketCount]Block

// Add adds the postings of the event at an offset. Zero terms are ignored.
func (s *Segment) Add(offset int64, terms []keyring.Term) {
	for _, term := range terms {
		if hash := Hash(term); !term.IsZero() {
			s[Bucket(hash)] = s[Bucket(hash)].with(Posting{hash, uint16(offset)})
		}
	}
}

// Equal disregards order and repetition, which mean nothing to a look-up.
func (s *Segment) Equal(other *Segment) bool {
	return slices.EqualFunc(s[:], other[:], func(a, b Block) bool { return bytes.Equal(a, b) || maps.Equal(a.set(), b.set()) })
}

// Contains reports whether the segment has every posting of another.
func (s *Segment) Contains(other *Segment) bool {
	return slices.EqualFunc(s[:], other[:], func(a, b Block) bool { return len(b.Without(a.set())) == 0 })
}

// Filter returns a filter of the segment's hashes.
func (s *Segment) Filter() Filter {
	var hashes []uint64
	for _, b := range s {
		for p := range b.Postings() {
			hashes = append(hashes, p.Hash)
		}
	}
	slices.Sort(hashes)
	hashes = slices.Compact(hashes)
	f := newFilter(len(hashes))
	for _, hash := range hashes {
		f.add(hash)
	}
	return f
}
