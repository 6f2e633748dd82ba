package e2e

import (
	"net/http"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/lanyard-gateway/lanyard/e2e/rig"
	"github.com/lanyard-gateway/lanyard/internal/event/synth"
	"github.com/lanyard-gateway/lanyard/internal/store/storetest"
)

// A limit on the size of files stands in for the full disk.
func TestAFullDiskIsAnErrorAndPasses(t *testing.T) {
	t.Parallel()
	site, sink := newSite(t, storetest.SQLite(t)), newSink(t)
	g := site.serve()
	g.connect(hookTo("siem", sink.URL, `"request"`, quickRetries))
	limit := func(size uint64) {
		must(0, unix.Prlimit(g.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: size, Max: unix.RLIM_INFINITY}, nil))
	}

	limit(2 << 20)
	var acknowledged []rig.RequestID
	var refused rig.Hook
	for load := synth.NewLoad(1); refused.Body == nil; {
		hook := rig.Sign(load.Request(nil))
		switch reply := must(hook.Post(t.Context(), g.URL)); {
		case reply.Status >= 500:
			refused = hook
		case reply.Status != http.StatusOK || len(acknowledged) > 2000:
			t.Fatalf("got %d after %d events", reply.Status, len(acknowledged))
		}
		acknowledged = append(acknowledged, rig.RequestIDs(hook.Body)[0])
	}
	limit(0)
	if reply := must(rig.Sign(example("events/recover.json")).Post(t.Context(), g.URL)); reply.Status == http.StatusOK && object(reply.Body, "deny_user_message") == nil {
		t.Error("a recovery was allowed that could not be recorded")
	}

	limit(unix.RLIM_INFINITY)
	equal(t, "the status once there is room", must(refused.Post(t.Context(), g.URL)).Status, http.StatusOK)
	arrive(t, acknowledged, sink)
	equal(t, "events stored", len(g.logged("request")), len(acknowledged))
	site.run("verify")
}
