package deliver_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"runtime"
	"testing"

	"github.com/lanyard-gateway/lanyard/internal/deliver"
	"github.com/lanyard-gateway/lanyard/internal/deliver/history"
	"github.com/lanyard-gateway/lanyard/internal/event/synth"
	"github.com/lanyard-gateway/lanyard/internal/settings"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

// backlogged returns a stopped gateway with events waiting for the webhook w.
func backlogged(b *testing.B, url string, count int, next func([]byte) []byte) *gateway {
	hook := webhook("w", url)
	hook.Privacy, hook.RetrySchedule = settings.Pseudonymous, nil
	g := openGateway(b, storetest.Config(b))
	g.create(hook)
	for ; count > 0; count -= 1000 {
		bodies := make([]string, min(count, 1000))
		for i := range bodies {
			bodies[i] = string(next(nil))
		}
		g.publish(bodies...)
	}
	return g
}

func discard(b *testing.B) string {
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(io.Discard, r.Body) }))
	b.Cleanup(server.Close)
	return server.URL
}

// BenchmarkBacklog sends what waits on disk. The receiver runs in the same
// process, so the figures include it. Run it with -benchtime 100000x.
func BenchmarkBacklog(b *testing.B) {
	load := synth.NewLoad(1)
	for _, c := range []struct {
		name, path string
		next       func([]byte) []byte
	}{
		{"json/share", "", load.Share},
		{"json/request", "", load.Request},
		{"splunk/share", "/services/collector", load.Share},
		{"splunk/request", "/services/collector", load.Request},
	} {
		b.Run(c.name, func(b *testing.B) {
			g := backlogged(b, discard(b)+c.path, b.N, c.next)
			destination := g.env().Webhook("w").Destination
			b.ReportAllocs()
			b.ResetTimer()
			g.start()
			eventually(b, func() (int64, bool) {
				position, err := g.store.Position(b.Context(), destination)
				g.must(err)
				return position, position >= int64(b.N)
			})
			b.StopTimer()
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "events/s")
		})
	}
}

// BenchmarkPage lists the newest deliveries to a dead destination, and reports
// the heap beside its backlog. Neither may grow with the backlog.
func BenchmarkPage(b *testing.B) {
	for _, count := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			g := backlogged(b, newMock(b, broken).URL, count, synth.NewLoad(1).Share)
			g.start()
			g.awaitHealth("w", deliver.Failing)
			for b.Loop() {
				_, err := g.History().List(b.Context(), envID, history.Query{}, userView)
				g.must(err)
			}
			var memory runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&memory)
			b.ReportMetric(float64(memory.HeapInuse>>20), "heap-MiB")
		})
	}
}
