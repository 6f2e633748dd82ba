//go:build unix

package e2e

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
	"github.com/lanyard-gateway/lanyard/internal/event/synth"
	"github.com/lanyard-gateway/lanyard/internal/keyring"
	"github.com/lanyard-gateway/lanyard/internal/store"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

// serveTogether starts nodes at the same moment.
func (s site) serveTogether(n int) []gateway {
	nodes := make([]gateway, n)
	var group sync.WaitGroup
	for i := range nodes {
		group.Go(func() { nodes[i] = s.serve() })
	}
	if group.Wait(); s.t.Failed() {
		s.t.FailNow()
	}
	return nodes
}

func TestThreeNodesDeliverExactlyOnce(t *testing.T) {
	t.Parallel()
	nodes, single, batched := newSite(t, storetest.Postgres(t)).serveTogether(3), newSink(t), newSink(t)
	nodes[0].connect(hookTo("single", single.URL, `"share"`, ""), hookTo("batched", batched.URL+"/services/collector", `"share"`, ""))
	load := startTraffic(t, (*synth.Load).Share, nodes...)
	load.goOn(1000)
	load.stop()

	arrive(t, load.acknowledged(), single, batched)
	for _, node := range nodes {
		node.stop()
	}
	for _, sink := range []*rig.Sink{single, batched} {
		arrived, repeats := sink.Arrivals()
		equal(t, "deliveries", len(arrived)+repeats, len(load.acknowledged()))
	}
}

func TestAClusterOutlivesAKillAPauseAndADatabaseCrash(t *testing.T) {
	t.Parallel()
	database := startPostgres(t)
	site, plain, ordered := newSite(t, store.Config{URL: database.url(), MasterKey: keyring.NewMasterKey()}), newSink(t), newSink(t)
	// Each node that is hit has been alone with the work, so it owns all of it.
	killed := site.serve()
	killed.connect(
		hookTo("plain", plain.URL, `"share"`, quickRetries),
		hookTo("ordered", ordered.URL+"/services/collector", `"share"`, `,"ordered":true`+quickRetries))
	load := startTraffic(t, (*synth.Load).Share, killed)
	keepsDelivering := func() {
		t.Helper()
		load.goOn(150)
		arrive(t, load.acknowledged(), plain, ordered)
	}
	keepsDelivering()

	paused := site.serve()
	load.aim(killed, paused)
	keepsDelivering()
	killed.Crash()
	load.aim(paused)
	keepsDelivering()

	others := site.serveTogether(2)
	load.aim(paused, others[0], others[1])
	keepsDelivering()
	must(0, paused.Signal(syscall.SIGSTOP))
	load.aim(others...)
	keepsDelivering()
	must(0, paused.Signal(syscall.SIGCONT))
	load.aim(paused, others[0], others[1])
	keepsDelivering()

	database.crash()
	eventually(t, "the nodes to report it", func() bool {
		return must(rig.Do(t.Context(), http.MethodGet, paused.URL+"/healthz", http.Header{}, nil)).Status == http.StatusServiceUnavailable
	})
	database.start()
	keepsDelivering()
	load.stop()

	arrive(t, load.acknowledged(), plain, ordered)
	if arrived, _ := ordered.Arrivals(); !slices.Equal(arrived, paused.logged("share")) {
		t.Error("first arrivals at the ordered webhook are not in the log's order")
	}
	equal(t, "events stored", len(paused.logged("share")), len(load.acknowledged()))
	site.run("verify")
}

func TestRecoveryPromisesHoldAcrossNodes(t *testing.T) {
	t.Parallel()
	nodes := newSite(t, storetest.Postgres(t)).serveTogether(3)
	nodes[0].connect()
	nodes[0].call(http.MethodPatch, "/api/envs/live", `{"recover_deadline":"30s"}`)
	nodes[0].call(http.MethodPut, "/api/envs/live/policy", `{"rules":[
		{"name":"fraud","deny_if":"alerts('fraud_rejection', duration('24h')) > 0","message":{"en":"fraud"}},
		{"name":"limit","deny_if":"recoveries(duration('1h')) >= 2","message":{"en":"limit"}}]}`)
	startTraffic(t, (*synth.Load).Request, nodes...).goOn(20)
	question := func(account string) []byte {
		return fmt.Appendf(nil, `{"event_type":"recover","external_id":%q,"action":"password-reset"}`, account)
	}

	for i := range 15 {
		account := fmt.Sprint("victim-", i)
		nodes[i%3].post(fmt.Appendf(nil, `{"event_type":"request","request":{"id":"r-%[1]s","status":"rejected_fraud","details":{"account":{"id":%[1]q}}}}`, account))
		equal(t, "just after a fraud", nodes[(i+1)%3].post(question(account)), `{"deny_user_message":"fraud"}`)
	}

	var allowed, limited atomic.Int32
	var group sync.WaitGroup
	for i := range 10 {
		group.Go(func() {
			if reply := nodes[i%3].post(question("forgetful")); reply == "{}" {
				allowed.Add(1)
			} else if strings.Contains(reply, `"limit"`) {
				limited.Add(1)
			}
		})
	}
	group.Wait()
	equal(t, "allowed and limited", [2]int32{allowed.Load(), limited.Load()}, [2]int32{2, 8})
}

func TestADisabledKeyStopsWorkingOnEveryNode(t *testing.T) {
	t.Parallel()
	nodes := newSite(t, storetest.Postgres(t)).serveTogether(2)
	made := nodes[0].call(http.MethodPost, "/api/apikeys", `{"name":"publisher","envs":["live"],"role":"limited"}`)
	publish := func() int {
		header := http.Header{"Authorization": {"Bearer " + member(made, "key")}}
		return must(rig.Do(t.Context(), http.MethodPost, nodes[1].URL+"/api/envs/live/events", header, example("events/share.json"))).Status
	}
	equal(t, "with the new key", publish(), http.StatusAccepted)

	// A frozen node hears no notification, and must not trust what it remembers.
	must(0, nodes[1].Signal(syscall.SIGSTOP))
	nodes[0].call(http.MethodPatch, "/api/apikeys/"+member(made, "id"), `{"enabled":false}`)
	time.Sleep(time.Second) // The promise is about this very second.
	must(0, nodes[1].Signal(syscall.SIGCONT))
	equal(t, "a second after it was disabled", publish(), http.StatusUnauthorized)
}
