package e2e

import (
	"bytes"
	"net/http"
	"os/exec"
	"slices"
	"strconv"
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
		case reply.Status == http.StatusServiceUnavailable:
			refused = hook
		case reply.Status != http.StatusOK || len(acknowledged) > 2000:
			t.Fatalf("got %d after %d events", reply.Status, len(acknowledged))
		}
		acknowledged = append(acknowledged, rig.RequestIDs(hook.Body)[0])
	}
	equal(t, "the health", g.healthz(), http.StatusServiceUnavailable)
	limit(0)
	if reply := must(rig.Sign(example("events/recover.json")).Post(t.Context(), g.URL)); reply.Status == http.StatusOK && object(reply.Body, "deny_user_message") == nil {
		t.Error("a recovery was allowed that could not be recorded")
	}

	limit(unix.RLIM_INFINITY)
	equal(t, "the health once there is room", g.healthz(), http.StatusOK)
	equal(t, "the status once there is room", must(refused.Post(t.Context(), g.URL)).Status, http.StatusOK)
	arrive(t, acknowledged, sink)
	equal(t, "events stored", len(g.logged("request")), len(acknowledged))
	site.run("verify")
}

// onSmallDisk returns a site whose folder is a file system of 32 MiB, which only its
// commands see, and a function that takes all the room on it but so many MiB.
func onSmallDisk(t *testing.T) (_ site, fillUp func(leave int)) {
	place := storetest.SQLite(t)
	holder := exec.CommandContext(t.Context(), "unshare", "--map-root-user", "--mount", "sh", "-c",
		`mount -t tmpfs -o size=32m tmpfs "$0" && echo && exec cat`, place.Dir)
	must(holder.StdinPipe()) // It ends when that is closed, even if the test panics.
	mounted := must(holder.StdoutPipe())
	if err := holder.Start(); err != nil {
		t.Skip("needs unshare and nsenter")
	}
	t.Cleanup(func() { _ = holder.Wait() }) // The test's end has killed it.
	if _, err := mounted.Read(make([]byte, 1)); err != nil {
		t.Skip("needs to mount a tmpfs in a user namespace")
	}
	s, enter := newSite(t, place), []string{"--target", strconv.Itoa(holder.Process.Pid), "--user", "--mount", "--preserve-credentials"}
	s.binary, s.launcher = "nsenter", slices.Concat(enter, []string{s.binary})
	return s, func(leave int) {
		const script = `cat /dev/zero >> "$0/other"; truncate -s "-$1M" "$0/other"`
		fill := exec.CommandContext(t.Context(), "nsenter", slices.Concat(enter, []string{"sh", "-c", script, place.Dir, strconv.Itoa(leave)})...)
		if out, err := fill.CombinedOutput(); err != nil || !bytes.Contains(out, []byte("space")) {
			t.Fatalf("filling the disk: %s", out)
		}
	}
}

func TestAnOperatorGetsOutOfAFullDisk(t *testing.T) {
	t.Parallel()
	site, fillUp := onSmallDisk(t)
	g := site.serve()
	g.connect()
	g.post([]byte(`{"event_type":"request","request":{"id":"r1","subject":"s1","subject_text":"Mara Quill"}}`))
	load, stored := synth.NewLoad(1), 1
	send := func() int { return must(rig.Sign(load.Request(nil)).Post(t.Context(), g.URL)).Status }
	// In one commit, since the write-ahead log of many could itself fill this disk.
	var batch []byte
	for ; stored < 900; stored++ {
		batch = append(append(batch, load.Request(nil)...), '\n')
	}
	g.call(http.MethodPost, "/api/envs/live/events", string(batch))
	equal(t, "the status while there is room", send(), http.StatusOK)
	stored++
	// A first refusal may pass, once the reserve and the write-ahead log have left their
	// room. Another program takes that too, but for 5 MiB: enough only for deleting.
	for _, leave := range []int{0, 5, 5} {
		for fillUp(leave); send() == http.StatusOK; fillUp(0) {
			stored++
		}
	}
	for restarts := range 2 {
		if restarts > 0 {
			g.Crash()
			g = site.serve()
		}
		equal(t, "an event's status", send(), http.StatusServiceUnavailable)
		equal(t, "the health", g.healthz(), http.StatusServiceUnavailable)
		equal(t, "a recovery's status", must(rig.Sign(example("events/recover.json")).Post(t.Context(), g.URL)).Status, http.StatusServiceUnavailable)
		equal(t, "events stored", len(g.logged("request")), stored)
	}

	equal(t, "an erasure matched", string(object(g.call(http.MethodPost, "/api/envs/live/erasures", `{"subject":"s1"}`), "matched")), "true")
	g.call(http.MethodPatch, "/api/envs/live", `{"retention":{"personal":"1s","events":"1s"}}`)
	eventually(t, "retention to make room", func() bool { return g.healthz() == http.StatusOK })
	equal(t, "the status once there is room", send(), http.StatusOK)
	site.run("verify")
}
