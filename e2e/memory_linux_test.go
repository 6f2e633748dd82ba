package e2e

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"net/http"
	"os"
	"regexp"
	"strconv"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

// capMemory lets the server map only so much more than it has. Past that it dies.
func (g gateway) capMemory(more uint64) {
	status := must(os.ReadFile(fmt.Sprintf("/proc/%d/status", g.Pid)))
	mapped := must(strconv.ParseUint(string(regexp.MustCompile(`VmData:\s*(\d+) kB`).FindSubmatch(status)[1]), 10, 64)) << 10
	must(0, unix.Prlimit(g.Pid, unix.RLIMIT_DATA, &unix.Rlimit{Cur: mapped + more, Max: unix.RLIM_INFINITY}, nil))
}

func TestAKeptEventHoldsOnlyItsOwnBytes(t *testing.T) {
	t.Parallel()
	g := newSite(t, storetest.SQLite(t)).serve()
	var padded bytes.Buffer
	zip := gzip.NewWriter(&padded)
	must(fmt.Fprintf(zip, "[%s%s]", example("events/share.json"), bytes.Repeat([]byte(" "), 15<<20)))
	must(0, zip.Close())

	// The requests come to 900 MiB.
	g.capMemory(400 << 20)
	for i := range 60 {
		header := http.Header{"Authorization": {"Bearer " + rig.OwnerKey}, "Content-Encoding": {"gzip"}}
		if reply, err := rig.Do(t.Context(), http.MethodPost, g.URL+"/api/envs/live/events", header, padded.Bytes()); reply.Status != http.StatusAccepted {
			t.Fatalf("request %d got %d %s, %v", i+1, reply.Status, reply.Body, err)
		}
	}
	equal(t, "events stored", len(g.list("events", "type=share")), 60)
}
