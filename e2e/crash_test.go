//go:build unix

package e2e

import (
	"fmt"
	"slices"
	"testing"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
	"github.com/lanyard-gateway/lanyard/internal/event/synth"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

func TestKillsUnderLoadLoseNothing(t *testing.T) {
	t.Parallel()
	site, steady, flaky := newSite(t, storetest.Config(t)), newSink(t), newSink(t)
	g := site.serve()
	g.connect(
		hookTo("steady", steady.URL+"/services/collector", `"share"`, quickRetries),
		hookTo("flaky", flaky.URL, `"share"`, quickRetries))
	load := startTraffic(t, (*synth.Load).Share, g)
	for kill := range 5 {
		flaky.Down.Store(kill == 1 || kill == 2)
		load.goOn(200)
		g.Crash()
		g = site.serve()
		load.aim(g)
	}
	load.stop()

	arrive(t, load.acknowledged(), steady, flaky)
	equal(t, "events stored, though some were sent twice", len(g.logged("share")), len(load.acknowledged()))
	site.run("verify")
}

// fraud is a request that raises exactly one alert.
func fraud(load *synth.Load, _ []byte) []byte {
	id := rig.RequestIDs(load.Share(nil))[0]
	return fmt.Appendf(nil, `{"event_type":"request","request":{"id":%q,"status":"rejected_fraud"}}`, id[:])
}

func TestKillsNeitherLoseNorDoubleAnAlert(t *testing.T) {
	t.Parallel()
	site := newSite(t, storetest.Config(t))
	g := site.serve()
	g.connect()
	load := startTraffic(t, fraud, g)
	for range 4 {
		load.goOn(100)
		g.Crash()
		g = site.serve()
		load.aim(g)
	}
	load.stop()

	var keys []string
	eventually(t, "an alert for each fraud", func() bool {
		keys = nil
		for _, alert := range g.list("events", "type=alert") {
			if body := object(alert, "body"); member(body, "rule") == "fraud_rejection" {
				keys = append(keys, member(body, "key"))
			}
		}
		return len(slices.Compact(slices.Sorted(slices.Values(keys)))) == len(load.acknowledged())
	})
	equal(t, "alerts", len(keys), len(load.acknowledged()))
}

func TestACleanStopRepeatsNothing(t *testing.T) {
	t.Parallel()
	site, sink := newSite(t, storetest.Config(t)), newSink(t)
	g := site.serve()
	g.connect(hookTo("siem", sink.URL, `"share"`, ""))
	load := startTraffic(t, (*synth.Load).Share, g)
	for range 3 {
		load.goOn(200)
		g.stop()
		g = site.serve()
		load.aim(g)
	}
	load.stop()

	arrive(t, load.acknowledged(), sink)
	g.stop()
	_, repeats := sink.Arrivals()
	equal(t, "repeated deliveries", repeats, 0)
}
