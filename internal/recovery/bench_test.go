package recovery_test

import (
	"flag"
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/intake/draft"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

var large = flag.Int("large", 1_000_000, "the events in the larger store of BenchmarkDecide")

// BenchmarkDecide times a whole decision, from the request to the synced
// commit, by a policy that reads both alerts and earlier recoveries.
func BenchmarkDecide(b *testing.B) {
	for _, size := range []int{1000, *large} {
		b.Run(fmt.Sprint("stored=", size), func(b *testing.B) {
			n := start(b, settings.Environment{Policy: example(b, "recent-fraud", "too-many-recoveries")})
			n.fill(size)
			awaitQuiet()
			b.ReportAllocs()
			// Nobody is asked about twice. In both stores the first 200 people
			// have a request, and are spread over the whole log.
			for i := 0; b.Loop(); i++ {
				name := fmt.Sprint(i * (size / 1000))
				if got := n.ask(about(name)); got.DecidedBy == "failure" {
					b.Fatalf("got %+v", got)
				}
			}
		})
	}
}

var stages = [...]string{"pending", "in_progress", "in_progress", "in_progress", "shared"}

// fill stores one request for each person, in five stages. A few end as fraud.
func (n *node) fill(size int) {
	env := n.env()
	var drafts []*event.Event
	for i := range size {
		person, status := i/len(stages), stages[i%len(stages)]
		if status == "shared" && person%47 == 0 {
			status = "rejected_fraud"
		}
		body := fmt.Appendf(nil, `{"event_type":"request","request":{"id":"request-%d","status":%q,"subject":"subject-%[1]d",
			"details":{"account":{"id":"account-%[1]d","email":"%[1]d@example.com"}}}}`, person, status)
		prepared, err := draft.New(n.store.Keys(), env, body, event.ViaHooks)
		if err != nil {
			n.t.Fatal(err)
		}
		if drafts = append(drafts, prepared); len(drafts) < 5000 && i < size-1 {
			continue
		}
		if err := n.store.Update(n.t.Context(), func(tx *store.Tx) error {
			_, err := tx.Append(env.ID, drafts...)
			return err
		}); err != nil {
			n.t.Fatal(err)
		}
		drafts = nil
	}
}

// awaitQuiet lets the store finish indexing what fill wrote. That work gives no
// signal, but it allocates.
func awaitQuiet() {
	var before, after runtime.MemStats
	for busy := true; busy; busy = after.Mallocs-before.Mallocs > 10_000 {
		runtime.GC()
		runtime.ReadMemStats(&before)
		time.Sleep(2 * time.Second)
		runtime.ReadMemStats(&after)
	}
}
