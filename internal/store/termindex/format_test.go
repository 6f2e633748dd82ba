package termindex

import (
	"encoding/hex"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/keyring"
)

// The stores that the end-to-end tests keep are too small to fill a segment, so
// this pins the stored form of the index instead.
func TestTheStoredIndexKeepsItsForm(t *testing.T) {
	t.Parallel()
	term := keyring.Term{0xab, 2, 3, 4, 5, 6, 7, 8, 9}
	var blocks Segment
	blocks.Add(0x0102, []keyring.Term{term})

	if got := hex.EncodeToString(blocks[0xab]); got != "ab020304050607080102" || SegmentSize != 32768 {
		t.Errorf("a posting is %s, in segments of %d; changing either needs a migration", got, SegmentSize)
	}
}
