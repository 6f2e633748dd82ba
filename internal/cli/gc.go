package cli

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// heapHeadroom is how much garbage may gather between collections.
const heapHeadroom = 44 << 20

// tuneGC gives the heap a fixed headroom, unless the operator has set GOGC.
// Go's default headroom is the size of the live heap: a new server would collect
// far too often, and one with large indexes would take twice their memory.
func tuneGC() {
	if os.Getenv("GOGC") != "" {
		return
	}
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	percent := heapHeadroom * 100 / max(live[0].Value.Uint64(), 4<<20)
	debug.SetGCPercent(max(int(percent), 40))
	// The next collection frees this object, and so calls again.
	runtime.AddCleanup(new([32]byte), func(struct{}) { tuneGC() }, struct{}{})
}
