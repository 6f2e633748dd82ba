package termindex

// Filter is a Bloom filter of term hashes. Each hash sets one bit in each word
// of one block, so a look-up touches a single cache line. At 16 bits a hash it
// is wrong about one time in a thousand.
type Filter [][8]uint64

func newFilter(hashes int) Filter { return make(Filter, hashes*16/512+1) }

// Size returns the bytes that the filter takes.
func (f Filter) Size() int { return len(f) * 64 }

// The hashes are keyed and uniform already. Their top bits pick the block, and a
// multiplication spreads all of them over the 48 bits that pick the positions.
func (f Filter) locate(hash uint64) (block *[8]uint64, positions uint64) {
	return &f[(hash>>32)*uint64(len(f))>>32], hash * 0x9e3779b97f4a7c15 >> 16
}

func (f Filter) add(hash uint64) {
	block, positions := f.locate(hash)
	for i := range block {
		block[i] |= 1 << (positions >> (6 * i) & 63)
	}
}

func (f Filter) mayHold(hash uint64) bool {
	block, positions := f.locate(hash)
	for i := range block {
		if block[i]&(1<<(positions>>(6*i)&63)) == 0 {
			return false
		}
	}
	return true
}
