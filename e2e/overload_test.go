//go:build unix

package e2e

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

// It is not parallel, since beside other floods the machine itself would stall.
func TestOverloadRefusesEventsAndAnswersRecoveries(t *testing.T) {
	g := newSite(t, storetest.Config(t)).serve()
	g.connect()
	// The test is of the answer, not of its speed on a busy machine.
	g.call(http.MethodPatch, "/api/envs/live", `{"recover_deadline":"30s"}`)

	// Together these are far more than a node lets wait for its disk.
	batch := bytes.Repeat(fmt.Appendf(nil, "{\"event_type\":\"picture\",\"data\":%q}\n", strings.Repeat("x", 500_000)), 8)
	flooding, stop := context.WithCancel(t.Context())
	var flood sync.WaitGroup
	defer flood.Wait()
	defer stop()
	refusals := make(chan rig.Reply, 1)
	for range 48 {
		flood.Go(func() {
			for flooding.Err() == nil {
				if reply, _ := g.Call(flooding, http.MethodPost, "/api/envs/live/events", string(batch)); reply.Status >= 400 {
					select {
					case refusals <- reply:
					default:
					}
				}
			}
		})
	}
	for range 3 {
		select {
		case refusal := <-refusals:
			if refusal.Status != http.StatusServiceUnavailable || refusal.Header.Get("Retry-After") == "" {
				t.Fatalf("refused with %d, %v, %s", refusal.Status, refusal.Header, refusal.Body)
			}
		case <-time.After(patience):
			t.Fatal("nothing was refused")
		}
		equal(t, "the decision", g.post(example("events/recover.json")), "{}")
	}
	stop()
	eventually(t, "events to be taken again", func() bool {
		return must(rig.Sign(example("events/share.json")).Post(t.Context(), g.URL)).Status == http.StatusOK
	})
}
