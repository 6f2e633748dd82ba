package detect_test

import (
	"runtime"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/internal/detect"
	"github.com/lanyard-gateway/lanyard/internal/event"
	"github.com/lanyard-gateway/lanyard/internal/event/synth"
	"github.com/lanyard-gateway/lanyard/internal/store"
)

// benchmarkReader times the reader alone, with the storing of its alerts, on
// events that arrive a few hundred at a time. Run it with -benchtime 1000000x.
func benchmarkReader(b *testing.B, restart bool, next func(i int) string) {
	s := newSite(b)
	reader := s.reader(detect.DefaultBudget)
	b.StopTimer()
	b.ResetTimer()
	for done := 0; done < b.N; {
		n := min(250, b.N-done)
		s.post(times(n, func(i int) string { return next(done + i) })...)
		if restart && done%50_000 == 0 {
			reader = s.reader(detect.DefaultBudget)
		}
		b.StartTimer()
		s.check(reader.CatchUp(b.Context()))
		b.StopTimer()
		done += n
	}
	runtime.GC()
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	_, size := reader.Windows()
	alerts, err := s.store.CountEvents(b.Context(), s.env.ID, store.Query{Types: []string{event.TypeAlert}})
	s.check(err)
	b.ReportMetric(float64(alerts), "alerts")
	b.ReportMetric(float64(size)/1e6, "windows-MB")
	b.ReportMetric(float64(memory.HeapAlloc)/1e6, "heap-MB")
}

func BenchmarkReader(b *testing.B) {
	pooled := func() func(int) string {
		load := synth.NewLoad(1)
		return func(int) string { return string(load.Request(nil)) }
	}
	distinct := func(i int) string {
		key := name("key", i)
		return request{id: key, agent: key, subject: key, phone: key, at: time.Since(base)}.body()
	}
	b.Run("pooled keys", func(b *testing.B) { benchmarkReader(b, false, pooled()) })
	b.Run("pooled keys with restarts", func(b *testing.B) { benchmarkReader(b, true, pooled()) })
	b.Run("distinct keys", func(b *testing.B) { benchmarkReader(b, false, distinct) })
	b.Run("distinct keys with restarts", func(b *testing.B) { benchmarkReader(b, true, distinct) })
}

// BenchmarkQuestion asks for one person's fraud alerts and recoveries. Their events
// are the oldest of the log, so they are in memory in the small store and on disk
// in the large one. The reader has read none of the others.
func BenchmarkQuestion(b *testing.B) {
	s, load := newSite(b), synth.NewLoad(1)
	s.post(bodies(request{id: "r1", subject: "sam", account: "a"}, request{id: "r2", status: fraud, account: "a"})...)
	s.postVia(event.ViaLanyard, decision(true, "sam", "a"))
	s.detect()
	for _, stored := range []int64{1000, 1_000_000} {
		b.Run(name("events=", int(stored)), func(b *testing.B) {
			for s.store.Head(s.env.ID).Last < stored {
				s.post(times(1000, func(int) string { return string(load.Share(nil)) })...)
			}
			for b.Loop() {
				who := s.person("sam", "a", lastHour())
				alerts, err := s.service.Alerts(b.Context(), s.env, who, "fraud_rejection", lastHour())
				s.check(err)
				if recoveries := who.Recoveries(lastHour().Since); len(alerts) != 1 || recoveries != 1 {
					b.Fatalf("%d alerts and %d recoveries, want one of each", len(alerts), recoveries)
				}
			}
		})
	}
}
